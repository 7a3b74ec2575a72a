//! The sources of a cortex, one hemisphere at a time.

use crate::surface::Point;
use esikit_model::{Frame, Geometry, Regions, Result, refuse};

/// The sources of both hemispheres together.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum CortexSize {
    /// 5,124.
    #[default]
    Coarse,
    /// 20,484.
    Fine,
}

impl CortexSize {
    pub fn from_count(count: usize) -> Result<Self> {
        match [Self::Coarse, Self::Fine].into_iter().find(|size| size.count() == count) {
            Some(size) => Ok(size),
            None => refuse!(BadSetting, "a cortex cannot have {count} sources", "Ask for 5124 or 20484"),
        }
    }

    pub fn count(self) -> usize {
        match self {
            Self::Coarse => 5124,
            Self::Fine => 20484,
        }
    }
}

/// The sources of one hemisphere.
pub(crate) struct Side {
    pub positions: Vec<Point>,
    pub normals: Vec<Point>,
    pub vertices: Vec<usize>,
    pub triangles: Vec<[usize; 3]>,
    pub regions: Option<Regions>,
}

/// The left hemisphere, then the right.
pub(crate) fn joined(sides: [Side; 2]) -> Geometry {
    let mut geometry = Geometry { frame: Some(Frame::Ras), ..Geometry::default() };
    let mut regions = Regions { of_source: Vec::new(), names: Vec::new() };
    for (hemisphere, side) in (0..).zip(sides) {
        let count = side.positions.len();
        let first = geometry.positions.len();
        geometry.positions.extend(side.positions);
        geometry.normals.get_or_insert_default().extend(side.normals);
        geometry.vertices.get_or_insert_default().extend(side.vertices.iter().map(|&vertex| vertex as i64));
        geometry.hemisphere.get_or_insert_default().resize(first + count, hemisphere);
        geometry.triangles.extend(side.triangles.iter().map(|corners| corners.map(|at| (first + at) as i64)));
        if let Some(own) = side.regions {
            let offset = regions.names.len() as i64;
            regions
                .of_source
                .extend(own.of_source.iter().map(|&region| if region < 0 { -1 } else { offset + region }));
            regions.names.extend(own.names);
        }
        regions.of_source.resize(first + count, -1);
    }
    Geometry { regions: Some(regions).filter(|regions| !regions.names.is_empty()), ..geometry }
}

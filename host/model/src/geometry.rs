//! Where the sources are.

use crate::{Result, limits, refuse};

/// Which way a head's axes point.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Frame {
    /// x right, y forward, z up.
    Ras,
    /// x forward, y left, z up.
    Als,
}

impl Frame {
    pub fn parse(text: &str) -> Result<Self> {
        match text.trim().to_lowercase().as_str() {
            "ras" => Ok(Self::Ras),
            "als" => Ok(Self::Als),
            _ => refuse!(
                BadSetting,
                "{text:?} is no frame",
                "Use ras (x right, y forward) or als (x forward, y left)"
            ),
        }
    }

    pub fn name(self) -> &'static str {
        if self == Self::Ras { "ras" } else { "als" }
    }

    /// A point of this frame as right, forward, up.
    pub fn to_ras(self, [x, y, z]: [f64; 3]) -> [f64; 3] {
        if self == Self::Ras { [x, y, z] } else { [-y, x, z] }
    }
}

/// An atlas.
#[derive(Clone, Debug, PartialEq)]
pub struct Regions {
    /// Each source's region; -1 is none.
    pub of_source: Vec<i64>,
    pub names: Vec<String>,
}

/// The regular grid that the sources lie on.
#[derive(Clone, Debug, PartialEq)]
pub struct Grid {
    pub dim: [usize; 3],
    /// Each source's place in the full grid, from 0, with the first axis fastest.
    pub index: Vec<i64>,
}

/// A head's sources, without their lead field. A result holds it too.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Geometry {
    /// In metres.
    pub positions: Vec<[f64; 3]>,
    /// Of any length but zero.
    pub normals: Option<Vec<[f64; 3]>>,
    /// Empty if there is no mesh.
    pub triangles: Vec<[i64; 3]>,
    pub regions: Option<Regions>,
    pub frame: Option<Frame>,
    /// Each source's number in its tool's own mesh, from 0.
    pub vertices: Option<Vec<i64>>,
    /// 0 left, 1 right.
    pub hemisphere: Option<Vec<i64>>,
    pub grid: Option<Grid>,
    /// The standard anatomy that the sources lie in, such as "fsaverage". `vertices` are then those of its mesh.
    pub space: Option<String>,
    /// For sources in a subject's own anatomy: the standard one whose mesh `vertices` are numbered by.
    pub registered_to: Option<String>,
    /// What else the head's toolbox needs to line a result up with it, as JSON. Only readers and writers look inside.
    pub toolbox: Option<String>,
}

impl Geometry {
    pub fn source_count(&self) -> usize {
        self.positions.len()
    }

    pub fn region_name(&self, source: usize) -> Option<&str> {
        let regions = self.regions.as_ref()?;
        Some(&regions.names[usize::try_from(regions.of_source[source]).ok()?])
    }

    /// The normals at unit length. One of zero length stays zero.
    pub fn unit_normals(&self) -> Option<Vec<[f64; 3]>> {
        let unit =
            |&normal| crate::numerics::Vector3::from(normal).try_normalize(0.0).unwrap_or_default().into();
        self.normals.as_ref().map(|normals| normals.iter().map(unit).collect())
    }

    /// Refuses parts that disagree with each other, so that no index in them is out of range.
    pub fn check(&self) -> Result<()> {
        let count = self.source_count();
        limits::check_count("sources", count, limits::SOURCES)?;
        limits::check_count("triangles", self.triangles.len(), limits::TRIANGLES)?;
        if count == 0 {
            refuse!(MissingContent, "there are no sources", "Give at least one position");
        }
        for (name, points) in [("positions", Some(&self.positions)), ("normals", self.normals.as_ref())] {
            let Some(points) = points else { continue };
            same_count(name, points.len(), count)?;
            if let Some(source) = points.iter().position(|point| point.iter().any(|value| !value.is_finite()))
            {
                refuse!(
                    NotFinite,
                    "{name} holds NaN or infinity at source {source}",
                    "Remove that source from the head"
                );
            }
        }
        within("triangles", self.triangles.as_flattened(), 0, count as i64)?;
        let per_source = [
            (
                "regions",
                self.regions.as_ref().map(|regions| (&regions.of_source, -1, regions.names.len() as i64)),
            ),
            ("vertices", self.vertices.as_ref().map(|vertices| (vertices, 0, i64::from(u32::MAX)))),
            ("hemisphere", self.hemisphere.as_ref().map(|sides| (sides, 0, 2))),
            (
                "grid/index",
                self.grid
                    .as_ref()
                    .map(|grid| (&grid.index, 0, limits::bytes(&grid.dim, 1).min(1 << 62) as i64)),
            ),
        ];
        for (name, part) in per_source {
            let Some((values, least, end)) = part else { continue };
            same_count(name, values.len(), count)?;
            within(name, values, least, end)?;
        }
        Ok(())
    }
}

fn same_count(name: &str, length: usize, sources: usize) -> Result<()> {
    if length != sources {
        refuse!(
            Inconsistent,
            "{name} has {length} entries, but there are {sources} positions",
            "Give one for each source"
        );
    }
    Ok(())
}

fn within(name: &str, values: &[i64], least: i64, end: i64) -> Result<()> {
    if let Some(value) = values.iter().find(|value| !(least..end).contains(value)) {
        refuse!(
            Inconsistent,
            ("{name} holds {value}, outside {least} to {}", end - 1),
            "Indices count from 0"
        );
    }
    Ok(())
}

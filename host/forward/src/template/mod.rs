//! The template head: FreeSurfer's fsaverage, in MNI305 coordinates (x right, y forward, z up).
//!
//! The inner skull and the scalp are fsaverage's, sampled at 2,562 vertices each. fsaverage has no outer
//! skull, so that surface is modelled: halfway between the two, and at most 7 mm out. The sources lie on the
//! white surface.

pub(crate) mod data;

use crate::registration::Landmarks;
use crate::sources::{self, CortexSize, Side};
use crate::surface::{Layers, Mesh, Point};
use esikit_model::{Geometry, Job, Regions, Result};
use std::sync::OnceLock;

/// The name of the template's space.
pub const SPACE: &str = "fsaverage";
/// The data's credits, the changes made to it, and its licences, which must go along with every copy.
pub const NOTICE: &str =
    concat!(include_str!("../../data/README.md"), "\n", include_str!("../../data/LICENSE"));
/// FreeSurfer's affine map from MNI305 to MNI152, as rows, with the shift in metres.
pub const MNI305_TO_MNI152: [[f64; 4]; 3] = [
    [0.9975, -0.0073, 0.0176, -0.0429e-3],
    [0.0146, 1.0009, -0.0024, 1.5496e-3],
    [-0.0130, -0.0093, 0.9971, 1.1840e-3],
];

const SIDES: [&str; 2] = ["lh", "rh"];

/// What a figure of the cortex needs, for each source of [`cortex`], whose triangles it shares.
#[derive(Clone, Debug, PartialEq)]
pub struct Inflated {
    /// Each hemisphere is centred on the origin, so a view of both must move them apart.
    pub positions: Vec<Point>,
    /// FreeSurfer's `sulc`: positive in a sulcus and negative on a gyrus.
    pub sulcal_depth: Vec<f64>,
}

pub fn to_mni152([x, y, z]: Point) -> Point {
    MNI305_TO_MNI152.map(|row| row[0] * x + row[1] * y + row[2] * z + row[3])
}

pub fn layers() -> &'static Layers {
    static LAYERS: OnceLock<Layers> = OnceLock::new();
    let mesh = |name| Mesh {
        name: format!("the template's {name}"),
        vertices: data::points(name),
        triangles: data::triangles("triangles"),
    };
    LAYERS.get_or_init(|| Layers::trusted(["inner skull", "outer skull", "scalp"].map(mesh)))
}

pub fn landmarks() -> Landmarks {
    stored_landmarks("landmarks")
}

pub(crate) fn stored_landmarks(section: &str) -> Landmarks {
    let points = data::points(section);
    Landmarks { nasion: points[0], lpa: points[1], rpa: points[2] }
}

/// Sources with fsaverage's own vertex numbers, the left hemisphere first, and the Desikan-Killiany atlas.
pub fn cortex(size: CortexSize) -> Geometry {
    sources::joined(sides(size))
}

pub fn inflated(size: CortexSize) -> Inflated {
    let count = size.count() / 2;
    let positions =
        SIDES.iter().flat_map(|side| data::points(&format!("{side}/inflated")).into_iter().take(count));
    let depths = SIDES.iter().flat_map(|side| data::floats(&format!("{side}/sulc")).into_iter().take(count));
    Inflated { positions: positions.collect(), sulcal_depth: depths.collect() }
}

/// A grid `spacing` metres apart, as [`sources::volume`] makes it. Each point within 5 mm of the white
/// surface, about the reach of the grey matter, has the region of the cortex there.
pub fn volume(job: &Job, spacing: f64) -> Result<Geometry> {
    let grid = sources::volume(job, layers(), spacing)?;
    let regions = sources::regions_near(&cortex(CortexSize::Fine), &grid.positions, 0.005);
    Ok(Geometry { regions, ..grid })
}

/// Where the sources of each hemisphere lie on fsaverage's sphere.
pub(crate) fn spheres(size: CortexSize) -> [Vec<Point>; 2] {
    SIDES.map(|side| data::points(&format!("{side}/sphere"))[..size.count() / 2].to_vec())
}

/// The coarse mesh's vertices are the first of the fine one's, and have the same normals.
pub(crate) fn sides(size: CortexSize) -> [Side; 2] {
    let count = size.count() / 2;
    SIDES.map(|side| {
        let section = |name: &str| format!("{side}/{name}");
        let white = Mesh {
            name: side.into(),
            vertices: data::points(&section("white")),
            triangles: data::triangles(&section("fine")),
        };
        let labels = data::integers(&section("labels"));
        Side {
            positions: white.vertices[..count].to_vec(),
            normals: white.vertex_normals()[..count].iter().map(|&normal| normal.into()).collect(),
            vertices: (0..count).collect(),
            triangles: data::triangles(&section(if size == CortexSize::Fine { "fine" } else { "coarse" })),
            regions: Some(Regions {
                of_source: labels[..count].iter().map(|&label| label as i64 - 1).collect(),
                names: data::lines(&section("regions")),
            }),
        }
    })
}

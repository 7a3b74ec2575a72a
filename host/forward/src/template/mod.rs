//! The template head: FreeSurfer's fsaverage, in MNI305 coordinates (x right, y forward, z up).
//!
//! The inner skull and the scalp are fsaverage's, sampled at 1,962 vertices each. fsaverage has no outer
//! skull, so that surface is modelled: halfway between the two, and at most 7 mm out. The sources lie on the
//! white surface.

pub(crate) mod data;

use crate::plan::HeadPlan;
use crate::registration::{Landmarks, Placed};
use crate::sources::{self, CortexSize, Side};
use crate::surface::{Layers, Mesh, Point};
use esikit_model::{FSAVERAGE, Frame, Geometry, Job, Origin, Regions, Result, refuse};
use std::path::Path;
use std::sync::OnceLock;

/// Whether this build has the data, by the cargo feature `template`. Nothing else here works without them.
pub const IS_PRESENT: bool = cfg!(feature = "template");
/// The data's credits, the changes made to it, and its licences, which must go along with every copy.
pub const NOTICE: &str =
    concat!(include_str!("../../data/README.md"), "\n", include_str!("../../data/LICENSE"));

const SIDES: [&str; 2] = ["lh", "rh"];

/// What a figure of the cortex needs, for each source of [`cortex`], whose triangles it shares.
#[derive(Clone, Debug, PartialEq)]
pub struct Inflated {
    /// Each hemisphere is centred on the origin, so a view of both must move them apart.
    pub positions: Vec<Point>,
    /// FreeSurfer's `sulc`: positive in a sulcus and negative on a gyrus.
    pub sulcal_depth: Vec<f64>,
}

/// What messages and records call it.
pub const NAME: &str = "the template";

/// Refuses, in a build without the data, to do `what` needs them.
pub fn require(what: &str) -> Result<()> {
    if !IS_PRESENT {
        refuse!(
            MissingContent,
            "{what} needs the template head, and this esikit was built without it",
            "Build it with the cargo feature template"
        );
    }
    Ok(())
}

/// Whether the name of a head, as it was `typed`, stands for the template. A `file` of that name wins.
pub fn is_named(typed: &Path, file: &Path) -> bool {
    typed.as_os_str().eq_ignore_ascii_case("template") && !file.is_file()
}

/// The head of `electrodes`, which lie on its scalp, and of `sources`, which lie in its brain.
pub fn plan(electrodes: Placed, sources: Geometry) -> HeadPlan<'static> {
    HeadPlan { origin: Origin::named(NAME), layers: layers(), electrodes, sources: sources.into() }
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
    Geometry { space: Some(FSAVERAGE.into()), ..sources::joined(sides(size)) }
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
    Ok(Geometry { regions, space: Some(FSAVERAGE.into()), ..grid })
}

/// At least `count` points of a grid in two ellipsoids that stand for the thalami. They are modelled, since the data
/// hold no deep structure.
pub fn thalami(count: usize) -> Geometry {
    const CENTRE: Point = [0.011, -0.019, 0.007];
    const RADII: Point = [0.009, 0.015, 0.009];
    // In units of the radii. The volume of the two unit balls is about 8.
    let mut step = (8.0 / count.max(1) as f64).cbrt();
    loop {
        let reach = (1.0 / step) as i32;
        let steps = || (-reach..=reach).map(|index| f64::from(index) * step);
        let ball = steps().flat_map(|x| steps().flat_map(move |y| steps().map(move |z| [x, y, z])));
        let right = ball
            .filter(|point| point.iter().map(|value| value * value).sum::<f64>() <= 1.0)
            .map(|point| [0, 1, 2].map(|axis| CENTRE[axis] + RADII[axis] * point[axis]));
        let positions = Vec::from_iter(right.flat_map(|[x, y, z]| [[-x, y, z], [x, y, z]]));
        if positions.len() >= count {
            return Geometry {
                positions,
                frame: Some(Frame::Ras),
                space: Some(FSAVERAGE.into()),
                ..Geometry::default()
            };
        }
        step *= 0.95;
    }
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
        let labels = data::integers(&section("labels"));
        Side {
            positions: data::points(&section("white"))[..count].to_vec(),
            normals: data::points(&section("normals"))[..count].to_vec(),
            vertices: (0..count).collect(),
            triangles: data::triangles(&section(if size == CortexSize::Fine { "fine" } else { "coarse" })),
            regions: Some(Regions {
                of_source: labels[..count].iter().map(|&label| label as i64 - 1).collect(),
                names: data::lines(&section("regions")),
            }),
        }
    })
}

//! The three nested surfaces of a head.

use super::Surface;
use super::mesh::{Mesh, millimetres};
use esikit_model::{Job, Result, limits, refuse};

const ROLES: [&str; 3] = ["inner skull", "outer skull", "scalp"];
/// In metres. Surfaces nearer than this touch: no MRI resolves such a layer, and the equations become
/// singular.
const THINNEST: f64 = 1e-4;
/// In all three surfaces. Time grows with the cube: this many take 18 times as long as 2,562 a surface do.
const MOST_VERTICES: usize = 20_000;

/// The inner skull, the outer skull and the scalp, each strictly inside the next, and few enough vertices to
/// solve.
pub struct Layers([Surface; 3]);

impl Layers {
    /// Checks each of the inner skull, the outer skull and the scalp, and then that they are nested in that
    /// order.
    pub fn new(job: &Job, meshes: [Mesh; 3]) -> Result<Self> {
        check_size(&meshes)?;
        job.stage("checking the surfaces")?;
        let surfaces = job.try_map(meshes, Surface::new)?;
        let Ok(surfaces) = <[Surface; 3]>::try_from(surfaces) else { unreachable!("three went in") };
        job.try_map(surfaces.windows(2), |pair| check_apart(&pair[0], &pair[1]))?;
        check_order(&surfaces)?;
        Ok(Self(surfaces))
    }

    /// For meshes that are known to pass the checks.
    pub(crate) fn trusted(meshes: [Mesh; 3]) -> Self {
        Self(meshes.map(Surface::trusted))
    }

    pub fn inner_skull(&self) -> &Surface {
        &self.0[0]
    }

    pub fn scalp(&self) -> &Surface {
        &self.0[2]
    }

    /// From the brain outwards.
    pub fn meshes(&self) -> [&Mesh; 3] {
        self.0.each_ref().map(Surface::mesh)
    }
}

/// Refuses surfaces that are too large to solve, from their counts alone.
fn check_size(meshes: &[Mesh; 3]) -> Result<()> {
    let [inner, outer, scalp] = meshes.each_ref().map(|mesh| mesh.vertices.len());
    let total = inner + outer + scalp;
    // The whole system, a copy of the skull's part, and the isolated brain's.
    let squares = [total, inner + outer, inner].map(|side| limits::bytes(&[side, side], size_of::<f32>()));
    let bytes = squares.into_iter().fold(0, u64::saturating_add);
    let bound = if total > MOST_VERTICES {
        format!("the limit is {MOST_VERTICES} vertices")
    } else if let Some(free) = esikit_os::free_memory().filter(|&free| free < bytes) {
        format!("{} are free", limits::size_text(free))
    } else {
        return Ok(());
    };
    let memory = limits::size_text(bytes);
    refuse!(
        TooLarge,
        "the surfaces are too large to solve: their {inner} + {outer} + {scalp} = {total} vertices would \
         take {memory} of memory, and {bound}",
        "Decimate each surface to about 2562 vertices (5120 triangles), which is enough for EEG",
    )
}

fn check_apart(one: &Surface, other: &Surface) -> Result<()> {
    let first = &one.mesh().name;
    let second = &other.mesh().name;
    if one.mesh().vertices == other.mesh().vertices {
        refuse!(
            BadSurface,
            "{first} and {second} are the same surface, so they touch everywhere",
            "Give the inner skull, the outer skull and the scalp, once each"
        );
    }
    if let Some(place) = other.crossed_by(one.mesh()).or_else(|| one.crossed_by(other.mesh())) {
        let place = millimetres(place);
        refuse!(
            BadSurface,
            "{first} and {second} cross near {place}",
            "Move them apart there, and check that both are of one subject and in one frame",
        );
    }
    for (mesh, surface) in [(one.mesh(), other), (other.mesh(), one)] {
        if let Some(&vertex) = mesh.vertices.iter().find(|&&vertex| surface.is_within(vertex, THINNEST)) {
            let place = millimetres(vertex.into());
            refuse!(
                BadSurface,
                "{first} and {second} touch near {place}",
                "Move them at least 1 mm apart there"
            );
        }
    }
    Ok(())
}

/// Surfaces that do not cross are nested if any one vertex of the inner lies inside the outer.
fn check_order(surfaces: &[Surface; 3]) -> Result<()> {
    let is_inside =
        |inner: usize, outer: usize| surfaces[outer].depth(surfaces[inner].mesh().vertices[0]) > 0.0;
    for inner in 0..2 {
        let outer = inner + 1;
        if is_inside(inner, outer) {
            continue;
        }
        let first = &surfaces[inner].mesh().name;
        let second = &surfaces[outer].mesh().name;
        if is_inside(outer, inner) {
            let [inner_role, outer_role] = [inner, outer].map(|layer| ROLES[layer]);
            refuse!(
                BadSurface,
                "the surfaces are swapped: {second}, given as the {outer_role}, lies inside {first}, given \
                 as the {inner_role}",
                "Give them in the order inner skull, outer skull, scalp"
            );
        }
        refuse!(
            BadSurface,
            "{first} and {second} are not nested: each lies outside the other",
            "Give all three in one frame and one unit"
        );
    }
    Ok(())
}

//! Sources on a subject's own cortex.

use super::MARGIN;
use super::side::{CortexSize, Side, joined};
use crate::surface::{Layers, Mesh, Point};
use esikit_model::numerics::Vector3;
use esikit_model::{Geometry, Job, Regions, Result, refuse};

/// A cortex with more than this share outside the inner skull is not in the skull's frame. A poor
/// segmentation cuts off a few hundredths.
const MOST_OUTSIDE: f64 = 0.15;
/// A hemisphere spans more than half of the skull's width, and a mistaken unit shrinks it at least tenfold.
const LEAST_WIDTH: f64 = 0.12;
const SUFFIXES: [&str; 2] = ["-lh", "-rh"];

/// One half of a cortex, such as FreeSurfer's white surface. It may be open.
#[derive(Clone, Debug, PartialEq)]
pub struct Hemisphere {
    pub mesh: Mesh,
    /// The region of each vertex. Names gain `-lh` or `-rh`. `unknown`, and regions that no vertex has, are
    /// dropped.
    pub atlas: Option<Regions>,
}

/// Up to `size` sources, on the left and right hemisphere's own vertices. A mesh that is small enough is kept
/// as it is. Sources that are too near the inner skull are left out, with a note of how many.
pub fn cortex(
    job: &Job,
    layers: &Layers,
    hemispheres: &[Hemisphere; 2],
    size: CortexSize,
) -> Result<Geometry> {
    job.stage("placing the sources")?;
    check_pair(layers, hemispheres.each_ref().map(|hemisphere| &hemisphere.mesh))?;
    let sides = job.try_map(hemispheres.iter().zip(SUFFIXES), |(hemisphere, suffix)| {
        let mesh = &hemisphere.mesh;
        let atlas = hemisphere.atlas.as_ref().map(|atlas| named_regions(atlas, mesh, suffix)).transpose()?;
        let (vertices, triangles) = mesh.decimation(size.count() / 2)?;
        let positions: Vec<Point> = vertices.iter().map(|&vertex| mesh.vertices[vertex]).collect();
        let depths = depths(job, layers, mesh, &positions)?;
        let side = inner_part(mesh, atlas, &vertices, &triangles, &depths);
        Ok((side, vertices.len()))
    })?;
    let all: usize = sides.iter().map(|(_, count)| count).sum();
    let Ok([(left, _), (right, _)]) = <[_; 2]>::try_from(sides) else { unreachable!("two went in") };
    let geometry = joined([left, right]);
    let left_out = all - geometry.source_count();
    let margin = 1e3 * MARGIN;
    if left_out == all {
        refuse!(
            BadHead,
            "none of the cortex's {all} sources lies {margin} mm inside the inner skull",
            "Give the white surfaces as the cortex"
        );
    }
    job.note(format!(
        "{left_out} of {all} sources were left out for lying less than {margin} mm inside the inner skull"
    ));
    Ok(geometry)
}

pub(super) fn check_pair(layers: &Layers, [left, right]: [&Mesh; 2]) -> Result<()> {
    let width = |mesh: &Mesh| (mesh.bounds().1 - mesh.bounds().0).max();
    for mesh in [left, right] {
        mesh.check_numbers()?;
        mesh.check_unit()?;
        if width(mesh) < LEAST_WIDTH * width(layers.inner_skull().mesh()) {
            let name = &mesh.name;
            let across = 1e3 * width(mesh);
            refuse!(
                SuspectUnit,
                about = name,
                "it is only {across:.0} mm across, far less than the skull",
                "Give the cortex and the surfaces in one unit"
            );
        }
    }
    if left.vertices == right.vertices {
        let name = &left.name;
        refuse!(
            BadSurface,
            about = name,
            "it is given for both hemispheres",
            "Give the left one, then the right"
        );
    }
    let rightward = right.centre() - left.centre();
    if rightward.x < -0.7 * rightward.norm() {
        refuse!(
            BadSurface,
            (
                "the hemispheres are swapped: {}, given as the left, lies to the right of {}",
                left.name,
                right.name
            ),
            "Give the left one first. If it is, the surfaces' x axis points to the left: give them in RAS"
        );
    }
    Ok(())
}

/// How far inside the inner skull each of `positions`, which lie on `mesh`, is.
pub(super) fn depths(job: &Job, layers: &Layers, mesh: &Mesh, positions: &[Point]) -> Result<Vec<f64>> {
    let skull = layers.inner_skull();
    let blocks = job.try_map(positions.chunks(256), |block| {
        job.progress(0.0)?;
        Ok(block.iter().map(|&position| skull.depth(position)).collect::<Vec<_>>())
    })?;
    let depths = blocks.concat();
    let outside = depths.iter().filter(|&&depth| depth < 0.0).count() as f64 / depths.len() as f64;
    if outside > MOST_OUTSIDE {
        let name = &mesh.name;
        let skull = &skull.mesh().name;
        let percent = 100.0 * outside;
        refuse!(
            BadHead,
            about = name,
            "{percent:.0}% of it lies outside {skull}",
            "Give the cortex and the surfaces of one subject, in one frame and one unit",
        );
    }
    Ok(depths)
}

/// Unit normals that point out of the hemisphere, whichever way its triangles face.
pub(super) fn outward_normals(mesh: &Mesh) -> Vec<Vector3> {
    let sign = if mesh.volume() < 0.0 { -1.0 } else { 1.0 };
    mesh.vertex_normals().into_iter().map(|normal| normal * sign).collect()
}

/// Those of the `vertices` that are deep enough, and the `triangles` among them.
fn inner_part(
    mesh: &Mesh,
    atlas: Option<Regions>,
    vertices: &[usize],
    triangles: &[[usize; 3]],
    depths: &[f64],
) -> Side {
    let mut kept = Vec::new();
    let mut numbers = vec![None; vertices.len()];
    for (index, &vertex) in vertices.iter().enumerate() {
        if depths[index] >= MARGIN {
            numbers[index] = Some(kept.len());
            kept.push(vertex);
        }
    }
    let is_inverted = mesh.volume() < 0.0;
    let renumbered = |&[a, b, c]: &[usize; 3]| {
        let [a, b, c] = [numbers[a]?, numbers[b]?, numbers[c]?];
        Some(if is_inverted { [a, c, b] } else { [a, b, c] })
    };
    let normals = outward_normals(mesh);
    Side {
        positions: kept.iter().map(|&vertex| mesh.vertices[vertex]).collect(),
        normals: kept.iter().map(|&vertex| normals[vertex].into()).collect(),
        triangles: triangles.iter().filter_map(renumbered).collect(),
        regions: atlas.map(|Regions { of_source, names }| Regions {
            of_source: kept.iter().map(|&vertex| of_source[vertex]).collect(),
            names,
        }),
        vertices: kept,
    }
}

/// The atlas with its regions named as MNE-Python names them.
fn named_regions(atlas: &Regions, mesh: &Mesh, suffix: &str) -> Result<Regions> {
    let name = &mesh.name;
    let labels = atlas.of_source.len();
    let vertices = mesh.vertices.len();
    if labels != vertices {
        refuse!(
            Inconsistent,
            about = name,
            "it has {vertices} vertices, but its atlas has {labels} labels",
            "Give the atlas of the same subject and hemisphere, the left one first"
        );
    }
    let mut is_used = vec![false; atlas.names.len()];
    for &label in atlas.of_source.iter().filter(|&&label| label >= 0) {
        let Some(used) = is_used.get_mut(label as usize) else {
            refuse!(
                Inconsistent,
                about = name,
                "its atlas uses the label {label}, which has no name",
                "Make the atlas again"
            );
        };
        *used = true;
    }
    let mut names = Vec::new();
    let mut numbers = vec![-1; atlas.names.len()];
    for (label, region) in atlas.names.iter().enumerate() {
        let region = region.strip_suffix(suffix).unwrap_or(region);
        if is_used[label] && !region.eq_ignore_ascii_case("unknown") {
            numbers[label] = names.len() as i64;
            names.push(format!("{region}{suffix}"));
        }
    }
    let of_source = atlas.of_source.iter().map(|&label| if label < 0 { -1 } else { numbers[label as usize] });
    Ok(Regions { of_source: of_source.collect(), names })
}

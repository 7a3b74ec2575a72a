//! The template's sources on a subject's cortex, through FreeSurfer's spherical registration.
//!
//! `sphere.reg` puts each of the subject's vertices on fsaverage's sphere. A template source falls in one
//! triangle of that mesh, and takes the same place in the same triangle of the cortex. Results can be grouped
//! only if every head has every source, so one that is too near the inner skull is moved inwards, and none is
//! left out.

use super::cortex::{check_pair, depths, outward_normals};
use super::{CortexSize, MARGIN, Side, joined};
use crate::surface::{Layers, Mesh, Point, Surface, TriangleTree, millimetres};
use crate::template;
use esikit_model::numerics::Vector3;
use esikit_model::{FSAVERAGE, Geometry, Job, Result, message, refuse};

/// How far the vertices of a sphere may differ in radius, and a source lie from its mesh, as a share of the
/// radius.
const SPHERE_TOLERANCE: f64 = 0.1;
/// Enough steps away from the nearest wall to leave a corner between several.
const MOST_STEPS: usize = 50;

/// Sources with the template's vertex numbers, triangles and atlas. `spheres` are the left and the right
/// `sphere.reg`, in any unit, whose vertices are those of `cortex`.
pub fn registered_cortex(
    job: &Job,
    layers: &Layers,
    cortex: [&Mesh; 2],
    spheres: [&Mesh; 2],
    size: CortexSize,
) -> Result<Geometry> {
    template::require("a spherical registration")?;
    job.stage("placing the sources")?;
    check_pair(layers, cortex)?;
    let mut sides = template::sides(size);
    let directions = template::spheres(size);
    let moves = job.try_map(sides.iter_mut().enumerate(), |(index, side)| {
        carry_over(side, &directions[index], cortex[index], spheres[index])?;
        let depths = depths(job, layers, cortex[index], &side.positions)?;
        let shallow = side.positions.iter_mut().zip(depths).filter(|&(_, depth)| depth < MARGIN);
        shallow
            .map(|(position, _)| move_inwards(layers.inner_skull(), position))
            .collect::<Result<Vec<f64>>>()
    })?;
    let moves = moves.concat();
    if let Some(farthest) = moves.iter().copied().reduce(f64::max) {
        let summary = format!(
            "{} of {} sources lay less than {} mm inside the inner skull. So that the head keeps all of the template's, \
             they were moved inwards, by at most {:.1} mm, and none was left out",
            moves.len(),
            size.count(),
            1e3 * MARGIN,
            1e3 * farthest
        );
        if farthest > 2.0 * MARGIN {
            job.warn(message!(
                BadSurface,
                "{summary}",
                "The inner skull cuts through the cortex: check its segmentation"
            ));
        } else {
            job.note(summary);
        }
    }
    Ok(Geometry { registered_to: Some(FSAVERAGE.into()), ..joined(sides) })
}

/// Gives `side` the places and normals of `cortex` where its `sphere` meets `directions`.
fn carry_over(side: &mut Side, directions: &[Point], cortex: &Mesh, sphere: &Mesh) -> Result<()> {
    let tree = TriangleTree::new(&unit_sphere(sphere, cortex)?);
    let normals = outward_normals(cortex);
    for (source, &direction) in directions.iter().enumerate() {
        let direction = Vector3::from(direction).normalize();
        let nearest = tree.nearest(direction);
        if (nearest.point - direction).norm() > SPHERE_TOLERANCE {
            let name = &sphere.name;
            refuse!(
                BadSurface,
                about = name,
                "it does not cover the whole sphere",
                "Give FreeSurfer's sphere.reg"
            );
        }
        let corners = || sphere.triangles[nearest.triangle].into_iter().zip(nearest.weights);
        let position: Vector3 = corners().map(|(vertex, weight)| cortex.vertex(vertex) * weight).sum();
        let normal: Vector3 = corners().map(|(vertex, weight)| normals[vertex] * weight).sum();
        side.positions[source] = position.into();
        side.normals[source] = normal.try_normalize(0.0).unwrap_or(direction).into();
    }
    Ok(())
}

fn unit_sphere(sphere: &Mesh, cortex: &Mesh) -> Result<Mesh> {
    sphere.check_numbers()?;
    let name = &sphere.name;
    let other = &cortex.name;
    let [ours, theirs] = [sphere, cortex].map(|mesh| mesh.vertices.len());
    if ours != theirs {
        refuse!(
            Inconsistent,
            "{name} has {ours} vertices, but {other} has {theirs}",
            "Give the sphere.reg of the same subject and hemisphere, the left one first",
        );
    }
    let (least, greatest) = sphere.bounds();
    let centre = (least + greatest) / 2.0;
    let radius = (greatest - least).mean() / 2.0;
    let offsets = || sphere.vertices.iter().map(|&vertex| Vector3::from(vertex) - centre);
    if !offsets().all(|offset| (offset.norm() - radius).abs() < SPHERE_TOLERANCE * radius) {
        refuse!(BadSurface, about = name, "it is not a sphere", "Give FreeSurfer's sphere.reg");
    }
    let vertices = offsets().map(|offset| offset.normalize().into()).collect();
    Ok(Mesh { name: name.clone(), vertices, triangles: sphere.triangles.clone() })
}

/// Moves `position` straight away from the nearest point of `skull` until it is deep enough. Returns how far.
fn move_inwards(skull: &Surface, position: &mut Point) -> Result<f64> {
    let start = Vector3::from(*position);
    for _ in 0..MOST_STEPS {
        let point = Vector3::from(*position);
        let depth = skull.depth(*position);
        if depth >= MARGIN {
            return Ok((point - start).norm());
        }
        let nearest = skull.nearest(point);
        let inwards =
            if depth.abs() > 1e-6 { (point - nearest.point) / depth } else { -skull.normal(&nearest) };
        // A hundredth more than the margin ends the steps between two walls.
        *position = (nearest.point + inwards * (1.01 * MARGIN)).into();
    }
    let place = millimetres(start);
    let name = &skull.mesh().name;
    refuse!(
        BadHead,
        about = name,
        "it is too narrow near {place} to hold the cortex there",
        "Mend the inner skull so that it surrounds the cortex"
    )
}

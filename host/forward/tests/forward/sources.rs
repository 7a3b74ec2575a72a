use crate::shapes::{RADII, distance, layers, moved, shells, sphere};
use crate::{job, refused, said};
use esikit_forward::sources::{self, CortexSize, Hemisphere, MARGIN};
use esikit_forward::{Mesh, Surface};
use esikit_model::numerics::Vector3;
use esikit_model::{Level, Regions};

/// Two folded balls, `apart` from the middle, with a region above and one below.
fn hemispheres(times: usize, apart: f64) -> [Hemisphere; 2] {
    [-apart, apart].map(|x| {
        let fold = |at: Vector3| at * (1.0 + 0.08 * (300.0 * at.y).sin()) + Vector3::x() * x;
        let mesh = moved(&sphere("white", times, 0.03), fold);
        let of_source =
            mesh.vertices.iter().map(|at| if at[2] > 0.01 { 3 } else { i64::from(at[2] < -0.01) }).collect();
        let names = ["unknown", "lower", "unused", "upper"].map(String::from).to_vec();
        Hemisphere { mesh, atlas: Some(Regions { of_source, names }) }
    })
}

#[test]
fn a_dense_cortex_is_decimated_evenly_into_closed_meshes() {
    let hemispheres = hemispheres(6, 0.035);
    let geometry = sources::cortex(&job(), &layers(shells(3)), &hemispheres, CortexSize::Coarse).unwrap();
    assert_eq!((geometry.check(), geometry.source_count()), (Ok(()), 5124));
    assert_eq!(geometry.regions.as_ref().unwrap().names, ["lower-lh", "upper-lh", "lower-rh", "upper-rh"]);
    for (source, &position) in geometry.positions.iter().enumerate() {
        let side = geometry.hemisphere.as_ref().unwrap()[source] as usize;
        let vertex = geometry.vertices.as_ref().unwrap()[source] as usize;
        assert_eq!(position, hemispheres[side].mesh.vertices[vertex]);
        assert_eq!(geometry.region_name(source) == Some(["upper-lh", "upper-rh"][side]), position[2] > 0.01);
        let outwards = Vector3::from(position) - Vector3::x() * [-0.035, 0.035][side];
        assert!(outwards.dot(&Vector3::from(geometry.normals.as_ref().unwrap()[source])) > 0.0);
    }
    let triangles: Vec<_> =
        geometry.triangles[..5120].iter().map(|corners| corners.map(|at| at as usize)).collect();
    let mut lengths: Vec<_> =
        triangles.iter().map(|&[a, b, _]| distance(geometry.positions[a], geometry.positions[b])).collect();
    lengths.sort_by(f64::total_cmp);
    assert!(lengths[5119] < 4.0 * lengths[0], "{} {}", lengths[0], lengths[5119]);
    Surface::new(Mesh { name: "left".into(), vertices: geometry.positions[..2562].to_vec(), triangles })
        .unwrap();
}

#[test]
fn a_small_cortex_loses_only_what_is_near_the_skull() {
    let layers = layers(shells(3));
    let hemispheres = hemispheres(3, 0.046);
    let job = job();
    let geometry = sources::cortex(&job, &layers, &hemispheres, CortexSize::Coarse).unwrap();
    let all = hemispheres.iter().flat_map(|hemisphere| hemisphere.mesh.vertices.clone());
    let deep: Vec<_> = all.filter(|&vertex| layers.inner_skull().depth(vertex) >= MARGIN).collect();
    assert!(deep.len() < 1284 && geometry.positions == deep && geometry.check().is_ok());
    assert!(
        said(&job, Level::Note).contains(&format!("{} of 1284 sources were left out", 1284 - deep.len()))
    );
}

#[test]
fn a_bad_cortex_has_its_cause() {
    let layers = layers(shells(2));
    let spoiled = |spoil: &dyn Fn(&mut Hemisphere)| {
        let mut hemispheres = hemispheres(2, 0.035);
        spoil(&mut hemispheres[1]);
        sources::cortex(&job(), &layers, &hemispheres, CortexSize::Fine)
    };
    refused(spoiled(&|side| side.mesh = moved(&side.mesh, |at| at * 1e3)), "unit");
    refused(spoiled(&|side| side.mesh = moved(&side.mesh, |at| at * 1.8)), "lies outside inner.surf");
    refused(spoiled(&|side| side.atlas.as_mut().unwrap().of_source.truncate(9)), "9 labels");
    refused(spoiled(&|side| side.atlas.as_mut().unwrap().names.truncate(2)), "has no name");
    refused(spoiled(&|side| *side = hemispheres(2, 0.035)[0].clone()), "both hemispheres");
    refused(CortexSize::from_count(5000), "5124 or 20484");
    refused(sources::cortex(&job(), &layers, &hemispheres(2, -0.035), CortexSize::Fine), "swapped");
}

#[test]
fn a_grid_holds_just_the_points_that_are_deep_enough() {
    let layers = layers(shells(3));
    let spacing = 0.007;
    let geometry = sources::volume(&job(), &layers, spacing).unwrap();
    let steps = || -13..=13;
    let all = steps().flat_map(|z| {
        steps().flat_map(move |y| steps().map(move |x| [x, y, z].map(|n| f64::from(n) * spacing)))
    });
    let deep: Vec<_> = all.filter(|&point| layers.inner_skull().depth(point) >= MARGIN).collect();
    assert!(geometry.positions == deep && geometry.check().is_ok());
    let grid = geometry.grid.unwrap();
    let strides = Vector3::new(1.0, grid.dim[0] as f64, (grid.dim[0] * grid.dim[1]) as f64);
    for (&point, index) in deep.iter().zip(&grid.index) {
        let offset = (Vector3::from(point) - Vector3::from(deep[0])).dot(&strides) / spacing;
        assert_eq!(offset.round() as i64, index - grid.index[0]);
    }
    for spacing in [0.0, 1e-5, 5.0, RADII[0], f64::NAN] {
        refused(sources::volume(&job(), &layers, spacing), "out of range");
    }
}

use crate::shapes::{in_ball, moved, shells, sphere};
use crate::{job, refused};
use esikit_forward::{Layers, Mesh, Surface};
use esikit_model::numerics::Vector3;

#[track_caller]
fn spoiled(spoil: impl Fn(&mut Mesh), words: &str) {
    let mut meshes = shells(2);
    spoil(&mut meshes[1]);
    let message = refused(Layers::new(&job(), meshes), words);
    assert!(message.contains("outer.surf"), "{message}");
}

fn append(mesh: &mut Mesh, other: &Mesh) {
    let first = mesh.vertices.len();
    mesh.vertices.extend(&other.vertices);
    mesh.triangles.extend(other.triangles.iter().map(|corners| corners.map(|corner| first + corner)));
}

#[test]
fn each_fault_of_one_surface_has_its_cause() {
    spoiled(|mesh| mesh.triangles.truncate(319), "it is open: 3 edges");
    spoiled(|mesh| mesh.triangles.clear(), "no triangles");
    spoiled(|mesh| append(mesh, &sphere("", 0, 0.01)), "2 separate pieces");
    spoiled(|mesh| mesh.vertices.push([0.0; 3]), "belongs to no triangle");
    spoiled(|mesh| mesh.triangles.push(mesh.triangles[0]), "non-manifold: 3 triangles");
    spoiled(|mesh| mesh.triangles[5][0] = mesh.triangles[5][1], "degenerate");
    spoiled(|mesh| mesh.vertices[mesh.triangles[5][0]] = mesh.vertices[mesh.triangles[5][1]], "no area");
    spoiled(|mesh| mesh.triangles[5][0] = 162, "uses vertex 162");
    spoiled(|mesh| mesh.vertices[7][1] = f64::NAN, "vertex 7");
    spoiled(|mesh| mesh.vertices[10] = [0.003, 0.001, -0.1], "crosses itself");
    spoiled(|mesh| mesh.triangles[5].swap(0, 1), "some of its triangles are inverted");
    spoiled(|mesh| *mesh = moved(mesh, |at| -at), "it is inverted");
    spoiled(|mesh| *mesh = moved(mesh, |at| at * 1e3), "millimetres");
    spoiled(|mesh| *mesh = moved(mesh, |at| at * 1e2), "centimetres");
    spoiled(|mesh| *mesh = moved(mesh, |at| at / 1e3), "read as millimetres");
    let pinch = |mesh: &mut Mesh| {
        for corner in mesh.triangles.as_flattened_mut().iter_mut().filter(|corner| **corner == 11) {
            *corner = 10;
        }
    };
    spoiled(pinch, "pinched");
}

#[test]
fn each_fault_between_surfaces_has_its_cause() {
    spoiled(|mesh| mesh.vertices[10] = [0.001, 0.002, 0.1], "cross near");
    spoiled(|mesh| mesh.vertices[10][2] = 0.08995, "touch near");
    spoiled(|mesh| mesh.vertices = shells(2)[0].vertices.clone(), "same surface");
    spoiled(|mesh| *mesh = moved(mesh, |at| at + Vector3::x()), "not nested");
    for order in [[2, 1, 0], [1, 0, 2], [0, 2, 1], [1, 2, 0], [2, 0, 1]] {
        refused(Layers::new(&job(), order.map(|layer| shells(2)[layer].clone())), "swapped");
    }
}

#[test]
fn a_large_mesh_is_refused_before_it_is_looked_at() {
    let mesh = Mesh { name: "dense".into(), vertices: vec![[0.0; 3]; 100_000], triangles: Vec::new() };
    let message = refused(Layers::new(&job(), [mesh.clone(), mesh.clone(), mesh]), "too large");
    assert!(message.contains("300000 vertices") && message.contains(" GB"), "{message}");
}

#[test]
fn depth_is_exact_for_a_box_with_flat_faces() {
    let half = 0.05;
    let mesh = Mesh {
        name: "cube".into(),
        vertices: (0..8)
            .map(|bits| [1, 2, 4].map(|bit| if bits & bit == 0 { -half } else { half }))
            .collect(),
        triangles: [[0, 2, 3, 1], [4, 5, 7, 6], [0, 1, 5, 4], [2, 6, 7, 3], [0, 4, 6, 2], [1, 3, 7, 5]]
            .iter()
            .flat_map(|&[a, b, c, d]| [[a, b, c], [a, c, d]])
            .collect(),
    };
    let cube = Surface::new(mesh).unwrap();
    for point in in_ball(2000, 0.12) {
        let beyond = Vector3::from(point).abs().add_scalar(-half);
        let expected = -beyond.sup(&Vector3::zeros()).norm() - beyond.max().min(0.0);
        assert!((cube.depth(point) - expected).abs() < 1e-12, "{point:?}");
    }
    assert!(cube.depth([f64::NAN; 3]).is_nan());
}

#[test]
fn a_decimated_surface_is_still_sound() {
    let bumpy =
        moved(&sphere("bumpy", 5, 0.08), |at| at * (1.0 + 0.1 * (60.0 * at.x).sin() * (50.0 * at.z).cos()));
    let coarse = bumpy.decimated(1000).unwrap();
    assert_eq!((coarse.vertices.len(), coarse.triangles.len()), (1000, 1996));
    let coarse = Surface::new(coarse).unwrap();
    assert!(bumpy.vertices.iter().all(|&vertex| coarse.depth(vertex).abs() < 0.002));
    assert_eq!(bumpy.decimated(20_000).unwrap(), bumpy);
}

use crate::shapes::{RADII, in_ball, layers, mapped, moved, on_sphere, shells};
use crate::{job, median, refused};
use esikit_forward::sphere::Sphere;
use esikit_forward::{Bem, Conductivities, Mesh, Point};
use esikit_model::numerics::Vector3;
use esikit_model::numerics::nalgebra::Rotation3;
use esikit_model::{Error, Job, Matrix, Monitor};
use rand::{SeedableRng, seq::SliceRandom};
use std::sync::Mutex;

fn electrodes() -> Vec<Point> {
    on_sphere(40, RADII[2])
}

fn sources() -> Vec<Point> {
    in_ball(150, RADII[0] - 0.005)
}

/// Nested surfaces with no symmetry, and other numbers of vertices in each.
fn uneven() -> [Mesh; 3] {
    let [inner, ..] = shells(3);
    let [_, outer, scalp] = shells(2);
    let inner = inner.decimated(301).unwrap();
    [inner, outer, scalp]
        .map(|mesh| moved(&mesh, |at| Vector3::new(at.x + 0.1 * at.y, 1.2 * at.y, at.z + at.x * at.x)))
}

fn solved(meshes: [Mesh; 3], electrodes: &[Point]) -> Bem {
    Bem::solve(&job(), &layers(meshes), electrodes, Conductivities::default()).unwrap()
}

/// Each source's relative error, under the average reference.
fn errors(found: &Matrix, expected: &Matrix) -> Vec<f64> {
    let referenced = |matrix: &Matrix| {
        Matrix::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[(i, j)] - matrix.column(j).mean())
    };
    let expected = referenced(expected);
    let difference = referenced(found) - &expected;
    (0..found.ncols())
        .step_by(3)
        .map(|first| difference.columns(first, 3).norm() / expected.columns(first, 3).norm())
        .collect()
}

fn error_against_series(times: usize, conductivities: Conductivities) -> f64 {
    let Conductivities { brain, skull, scalp } = conductivities;
    let bem = Bem::solve(&job(), &layers(shells(times)), &electrodes(), conductivities).unwrap();
    let series =
        Sphere::new(&RADII, &[brain, skull, scalp]).unwrap().leadfield(&job(), &electrodes(), &sources());
    let error = median(errors(&bem.leadfield(&job(), &sources()).unwrap(), &series.unwrap()));
    println!("{} vertices, {conductivities:?}: {error:.4}", bem.surfaces[0].vertices.len());
    error
}

#[test]
fn nested_spheres_converge_to_the_series() {
    let [coarse, middle, fine] =
        [2, 3, 4].map(|times| error_against_series(times, Conductivities::default()));
    assert!(middle < coarse / 2.0 && fine < middle / 2.0 && fine < 0.02, "{coarse} {middle} {fine}");
}

#[test]
fn other_conductivities_converge_too() {
    for [brain, skull, scalp] in
        [[0.3, 0.3, 0.3], [0.2, 0.05, 0.45], [0.5, 0.00625, 0.25], [0.33, 0.001, 0.33]]
    {
        let [coarse, fine] =
            [2, 3].map(|times| error_against_series(times, Conductivities { brain, skull, scalp }));
        assert!(fine < coarse / 2.0, "{skull}: {coarse} {fine}");
    }
}

#[test]
fn threads_change_no_bit() {
    let layers = layers(shells(3));
    let results = [1, 2, 5].map(|threads| {
        let job = Job::new(threads, &());
        let bem = Bem::solve(&job, &layers, &electrodes(), Conductivities::default()).unwrap();
        (bem.leadfield(&job, &sources()).unwrap(), bem)
    });
    assert!(results[0] == results[1] && results[0] == results[2]);
}

#[test]
fn the_order_of_electrodes_and_vertices_does_not_matter() {
    let expected = solved(uneven(), &electrodes()).leadfield(&job(), &sources()).unwrap();
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(0);
    let shuffled = uneven().map(|mut mesh| {
        let mut numbers: Vec<usize> = (0..mesh.vertices.len()).collect();
        numbers.shuffle(&mut random);
        for (&new, vertex) in numbers.iter().zip(mesh.vertices.clone()) {
            mesh.vertices[new] = vertex;
        }
        mesh.triangles =
            mesh.triangles.iter().map(|&[a, b, c]| [numbers[b], numbers[c], numbers[a]]).collect();
        mesh.triangles.shuffle(&mut random);
        mesh
    });
    let reversed: Vec<Point> = electrodes().into_iter().rev().collect();
    let found = solved(shuffled, &reversed).leadfield(&job(), &sources()).unwrap();
    let rows: Vec<usize> = (0..reversed.len()).rev().collect();
    assert!((found.select_rows(&rows) - &expected).norm() < 1e-4 * expected.norm());
}

#[test]
fn a_rigid_motion_turns_the_lead_field_alike() {
    let rotation = Rotation3::from_euler_angles(0.3, -1.1, 2.0);
    let motion = |at: Vector3| rotation * at + Vector3::new(0.3, -0.1, 0.2);
    let expected = solved(uneven(), &electrodes()).leadfield(&job(), &sources()).unwrap();
    let bem = solved(uneven().map(|mesh| moved(&mesh, motion)), &mapped(&electrodes(), motion));
    let mut found = bem.leadfield(&job(), &mapped(&sources(), motion)).unwrap();
    for first in (0..found.ncols()).step_by(3) {
        let turned_back = found.fixed_columns::<3>(first) * rotation.matrix();
        found.fixed_columns_mut::<3>(first).copy_from(&turned_back);
    }
    assert!((found - &expected).norm() < 1e-4 * expected.norm());
}

#[test]
fn further_skulls_equal_heads_solved_alone() {
    let each = [15.0, 5.0, 25.0].map(|ratio| Conductivities::default().with_skull_ratio(ratio));
    let together = Bem::solve_each(&job(), &layers(uneven()), &electrodes(), &each).unwrap();
    for (further, conductivities) in together.iter().zip(each) {
        let alone = Bem::solve(&job(), &layers(uneven()), &electrodes(), conductivities).unwrap();
        assert_eq!(further.conductivities, conductivities);
        // The cache may hold either, and no result may depend on which.
        assert!(further.weights == alone.weights);
    }
}

/// Few electrodes are solved by iteration, and many by elimination.
#[test]
fn an_electrodes_lead_field_does_not_depend_on_how_many_others_there_are() {
    let layers = layers(uneven());
    let few = &electrodes()[..4];
    let many = few.repeat(100);
    for ratio in [1.0, 20.0, 80.0, 1000.0] {
        let conductivities = Conductivities::default().with_skull_ratio(ratio);
        let leadfield = |electrodes: &[Point]| {
            let bem = Bem::solve(&job(), &layers, electrodes, conductivities).unwrap();
            bem.leadfield(&job(), &sources()).unwrap().rows(0, few.len()).into_owned()
        };
        let expected = leadfield(&many);
        assert!((leadfield(few) - &expected).norm() < 1e-3 * expected.norm(), "{ratio}");
    }
}

#[test]
fn the_weights_survive_single_precision() {
    let bem = solved(uneven(), &electrodes());
    assert!(bem.weights.map(|weight| f64::from(weight as f32)) == bem.weights);
    assert_eq!(bem.check(), Ok(()));
}

#[test]
fn progress_rises_and_can_cancel() {
    struct Recorder(Mutex<Vec<f64>>, bool);
    impl Monitor for Recorder {
        fn progress(&self, _stage: &str, done: f64) -> bool {
            self.0.lock().unwrap().push(done);
            self.1 || done == 0.0
        }
    }
    let layers = layers(shells(3));
    let solve = |monitor| {
        Bem::solve(&Job::new(1, monitor), &layers, &on_sphere(500, 0.09), Conductivities::default())
    };
    let listening = Recorder(Mutex::default(), true);
    let cancelling = Recorder(Mutex::default(), false);
    assert!(solve(&listening).is_ok());
    let heard = listening.0.lock().unwrap();
    assert!(heard.is_sorted() && heard[heard.len() - 1] > 0.0, "{heard:?}");
    assert_eq!(solve(&cancelling).err(), Some(Error::Cancelled));
}

#[test]
fn bad_settings_and_damaged_models_are_refused() {
    let layers = layers(shells(1));
    let solve = |electrodes: &[Point], skull| {
        Bem::solve(&job(), &layers, electrodes, Conductivities { skull, ..Default::default() })
    };
    for skull in [0.0, -1.0, f64::NAN, 330.0] {
        refused(solve(&electrodes(), skull), "out of range");
    }
    refused(solve(&electrodes(), 1e-5), "differ by more than");
    refused(solve(&[], 0.01), "no electrodes");
    refused(solve(&[[0.0, f64::NAN, 0.09]], 0.01), "electrode 0");
    let mut bem = solve(&electrodes(), 0.01).unwrap();
    assert_eq!(bem.leadfield(&job(), &[]).unwrap().ncols(), 0);
    refused(bem.leadfield(&job(), &[[f64::NAN; 3]]), "not finite");
    bem.electrodes.pop();
    refused(bem.check(), "weights are 40 x 126");
    refused(bem.leadfield(&job(), &sources()), "weights are 40 x 126");
}

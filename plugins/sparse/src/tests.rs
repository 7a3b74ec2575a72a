//! The steps against their optimality conditions and worked examples. tests/test_sparse.py runs them whole.

use crate::bc_vareta::{edges, penalty};
use crate::graph::Graph;
use crate::hermitian::{Hermitian, embed};
use crate::lasso::Lasso;
use crate::learning::{Learnt, ROUNDS};
use crate::model::Scaled;
use crate::pruning;
use crate::reuse::Reuse;
use esikit_compute::Engine;
use esikit_sdk::{Matrix, Vector3};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

fn normal(rng: &mut ChaCha8Rng, rows: usize, columns: usize) -> Matrix {
    Matrix::from_fn(rows, columns, |_, _| rng.sample(StandardNormal))
}

fn complex_normal(rng: &mut ChaCha8Rng, rows: usize, columns: usize) -> Matrix {
    embed(&normal(rng, rows, columns), Some(&normal(rng, rows, columns))) * 0.5_f64.sqrt()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    assert!(
        found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance),
        "{found:?} is not {expected:?}"
    );
}

fn scaled(columns: &Matrix, components: usize, data: &Matrix) -> Scaled {
    Scaled::new(Engine::new(1).compute(), columns.clone(), components, data).unwrap()
}

fn learn(columns: &Matrix, components: usize, data: &Matrix) -> Learnt {
    Learnt::new(Engine::new(1).compute(), scaled(columns, components, data), 500.0, ROUNDS, 0.0).unwrap()
}

fn solve(lasso: &mut Lasso, correlation: &Hermitian) -> Hermitian {
    assert!(lasso.solve(Engine::new(1).compute(), correlation.clone(), 1e-12, |_| Ok(())).unwrap() < 1e-12);
    lasso.precision()
}

fn random_correlation(rng: &mut ChaCha8Rng, size: usize, parts: usize, samples: usize) -> Hermitian {
    let draws = if parts == 1 { normal(rng, size, samples) } else { complex_normal(rng, size, samples) };
    let covariance = Hermitian { embedded: &draws * draws.transpose(), size };
    let scales: Vec<_> = (0..size).map(|i| covariance.diagonal(i).sqrt().recip()).collect();
    covariance.scaled(&scales)
}

#[test]
fn units_scale_the_power_score_and_leave_the_standardised_one() {
    let (mut rng, engine) = (ChaCha8Rng::seed_from_u64(1), Engine::new(1));
    for components in [1, 3] {
        let (columns, draws) = (normal(&mut rng, 12, 90), normal(&mut rng, 12, 30));
        let data = &draws * draws.transpose();
        let (plain, other) =
            (learn(&columns, components, &data), learn(&(&columns * 300.0), components, &(&data * 7e-12)));
        let ratios = |of: fn(&Learnt, esikit_sdk::Compute) -> Vec<f64>, factor: f64| -> Vec<f64> {
            of(&other, engine.compute())
                .iter()
                .zip(of(&plain, engine.compute()))
                .map(|(a, b)| a / b / factor)
                .collect()
        };
        assert_near(&ratios(Learnt::power_scores, 7e-12 / 9e4), &vec![1.0; 90 / components], 1e-12);
        assert_near(&ratios(Learnt::standardised_scores, 1.0), &vec![1.0; 90 / components], 1e-12);
    }
}

#[test]
fn the_standardised_score_finds_a_lone_source_and_its_orientation() {
    let (mut rng, engine) = (ChaCha8Rng::seed_from_u64(2), Engine::new(1));
    let mut columns = normal(&mut rng, 12, 60);
    columns.column_iter_mut().enumerate().for_each(|(j, mut column)| column *= 0.8_f64.powi(j as i32 / 3));
    let (all, mut found_by_power): (Vec<_>, _) = ((0..20).collect(), 0);
    for source in 0..20 {
        let orientation = Vector3::from_fn(|_, _| rng.sample(StandardNormal)).normalize();
        let field =
            Matrix::from_column_slice(12, 1, (columns.columns(3 * source, 3) * orientation).as_slice());
        let learnt = learn(&columns, 3, &(&field * field.transpose()));
        assert_eq!(pruning::top(&learnt.standardised_scores(engine.compute()), &all, 1), [source]);
        let direction = learnt.directions(engine.compute())[source].normalize();
        assert_near(&[direction.dot(&orientation).abs()], &[1.0], 1e-9);
        found_by_power +=
            usize::from(pruning::top(&learnt.power_scores(engine.compute()), &all, 1) == [source]);
    }
    assert!(found_by_power < 20, "the power score is biased against weak columns");
}

#[test]
fn the_lasso_meets_its_optimality_conditions_from_any_earlier_solution() {
    let mut rng = ChaCha8Rng::seed_from_u64(4);
    for (parts, rho, samples) in
        [(1, 0.1, 40), (2, 0.1, 40), (1, 0.05, 6), (2, 0.05, 6), (1, 0.0, 60), (2, 0.0, 60), (2, 2.0, 3)]
    {
        let mut lasso = Lasso::new(14, parts, rho);
        for _ in 0..3 {
            let correlation = random_correlation(&mut rng, 14, parts, samples);
            let z = solve(&mut lasso, &correlation);
            let inverse = z.embedded.clone().cholesky().unwrap().inverse();
            let gap = Hermitian { embedded: inverse - &correlation.embedded, size: 14 };
            for (i, j) in (0..14).flat_map(|i| (0..14).map(move |j| (i, j))) {
                let miss = match z.modulus(i, j) {
                    _ if i == j => gap.modulus(i, j),
                    0.0 => gap.modulus(i, j) - rho,
                    modulus => (gap.get(i, j) - z.get(i, j) * rho / modulus).norm_sqr().sqrt(),
                };
                assert!(miss < 1e-8, "{miss} at ({i}, {j}), with {parts} parts and rho {rho}");
            }
        }
    }
}

#[test]
fn the_lasso_shrinks_a_complex_modulus() {
    let turn = Matrix::from_row_slice(2, 2, &[0.0, 1.0, -1.0, 0.0]);
    let correlation = Hermitian { embedded: embed(&Matrix::identity(2, 2), Some(&(&turn * 0.6))), size: 2 };
    let expected = embed(&(Matrix::identity(2, 2) * (4.0 / 3.0)), Some(&(turn * (-2.0 / 3.0))));
    assert_near(
        solve(&mut Lasso::new(2, 2, 0.1), &correlation).embedded.as_slice(),
        expected.as_slice(),
        1e-12,
    );
}

/// 1,000 samples of ten sources on 32 sensors, with Theta_01 = 0.4i and Theta_12 = 0.4.
fn chain(seed: u64, rho: f64) -> Graph {
    let mut rng = ChaCha8Rng::seed_from_u64(seed);
    let (mut real, mut imaginary) = (Matrix::identity(10, 10), Matrix::zeros(10, 10));
    (imaginary[(0, 1)], imaginary[(1, 0)], real[(1, 2)], real[(2, 1)]) = (0.4, -0.4, 0.4, 0.4);
    let root = embed(&real, Some(&imaginary)).symmetric_eigen();
    let root = &root.eigenvectors
        * Matrix::from_diagonal(&root.eigenvalues.map(|value| value.powf(-0.5)))
        * root.eigenvectors.transpose();
    let columns = normal(&mut rng, 32, 10);
    let signal = embed(&columns, Some(&Matrix::zeros(32, 10))) * root * complex_normal(&mut rng, 10, 1000);
    let data = Engine::new(1).compute().outer(&(signal + complex_normal(&mut rng, 32, 1000) * 0.3)) / 1000.0;
    let part = |row| data.view((row, 0), (32, 32)).into_owned();
    Graph::new(&scaled(&columns, 1, &part(0)), Some(&part(32)), rho, 0.1)
}

#[test]
fn without_a_penalty_the_cost_never_rises() {
    let (mut graph, engine, mut last) = (chain(6, 0.0), Engine::new(1), f64::INFINITY);
    for _ in 0..60 {
        let inverse = graph.expectation(engine.compute()).unwrap().2.inverse;
        let cost = inverse.dot(&graph.data) - inverse.cholesky().unwrap().ln_determinant()
            + 64.0 * graph.noise_floor / graph.noise;
        assert!(cost <= last + 1e-9, "{cost} after {last}");
        last = cost;
        graph.round(engine.compute()).unwrap();
    }
}

#[test]
fn a_known_complex_graph_is_found() {
    let (engine, mut false_edges) = (Engine::new(1), 0);
    for seed in 0..20 {
        let mut graph = chain(seed, penalty(10, 1000.0));
        graph.fit(engine.compute()).unwrap();
        let found = edges(&graph.edge_statistic(engine.compute(), 1000.0));
        assert!(found.contains(&[0, 1]) && found.contains(&[1, 2]), "seed {seed}");
        false_edges += found.len() - 2;
        let (coherence, joint) = (graph.partial_coherence(), graph.precision().get(0, 1));
        assert_near(&[coherence[(0, 1)], coherence[(1, 2)]], &[0.37, 0.37], 0.1);
        assert_near(&[joint.im.atan2(joint.re)], &[std::f64::consts::FRAC_PI_2], 0.25);
    }
    // Each of the 860 absent edges reaches 3 with a chance of exp(-9), so one set of runs in ten has a false one.
    assert!(false_edges <= 1, "{false_edges} false edges");
}

fn worked_example() -> Scaled {
    let columns =
        Matrix::from_row_slice(3, 4, &[1.0, 0.0, 1.0, 2.0, 0.0, 1.0, 1.0, -1.0, 1.0, 1.0, 0.0, 1.0]);
    scaled(&columns, 1, &Matrix::from_row_slice(3, 3, &[5.0, 1.0, 3.0, 1.0, 2.0, 1.0, 3.0, 1.0, 4.0]))
}

#[test]
fn ssbl_gives_the_worked_example() {
    let engine = Engine::new(1);
    let learnt = Learnt::new(engine.compute(), worked_example(), 100.0, 2, 0.0).unwrap();
    assert_near(
        &[learnt.scaled.unit(), learnt.prior.ridge, learnt.prior.sparsity],
        &[0.184593, 1.643177, 49.275644],
        1e-6,
    );
    assert_near(&learnt.power_scores(engine.compute()), &[0.029808, 0.021948, 0.021852, 0.061857], 1e-6);
    assert_near(
        &learnt.standardised_scores(engine.compute()),
        &[7.375215, 4.393571, 4.528806, 4.852482],
        1e-6,
    );
}

#[test]
fn bc_vareta_gives_the_worked_example() {
    let (mut graph, engine) = (Graph::new(&worked_example(), None, penalty(4, 100.0), 0.01), Engine::new(1));
    graph.fit(engine.compute()).unwrap();
    assert_near(
        &[graph.noise, graph.edge_statistic(engine.compute(), 100.0)[(0, 2)]],
        &[1.282244, 1.727777],
        1e-4,
    );
    assert_near(&graph.powers, &[1.824946, 0.211030, 0.322443, 0.013822], 1e-4);
    let mut expected = Matrix::identity(4, 4);
    (expected[(0, 2)], expected[(2, 0)]) = (0.054590, 0.054590);
    assert_near(graph.partial_coherence().as_slice(), expected.as_slice(), 1e-4);
}

#[test]
fn reuse_runs_a_linear_function_once_for_each_new_direction() {
    let mut rng = ChaCha8Rng::seed_from_u64(7);
    let function = normal(&mut rng, 5, 40);
    let inputs = normal(&mut rng, 40, 3) * normal(&mut rng, 3, 20);
    for (tolerance, harmless, runs) in [(1e-6, true, 3), (1e-6, false, 20), (0.0, true, 20)] {
        let mut reuse = Reuse::new(tolerance);
        for input in inputs.column_iter() {
            let exact = || (&function * input).as_slice().to_vec();
            assert_near(&reuse.output(|| input.as_slice().to_vec(), |_| harmless, exact), &exact(), 1e-10);
        }
        assert_eq!(reuse.runs, runs);
    }
}

#[test]
fn a_share_for_a_count_keeps_nearly_that_count_and_no_more() {
    for count in [601, 2401, 6000, 20484, 60000, 3_000_017] {
        assert!((594..=600).contains(&pruning::kept_count(pruning::share_keeping(600, count), count)));
    }
}

#[test]
fn top_pruning_counts_and_breaks_ties() {
    assert_eq!([0.08, 0.07, 1e-12, 1.0].map(|kappa| pruning::kept_count(kappa, 100)), [8, 7, 1, 100]);
    assert_eq!(pruning::kept_count(0.08, 2003), 161);
    assert_eq!(pruning::top(&[1.0, 3.0, 1.0, 9.0, 1.0], &[0, 1, 2, 4], 2), [0, 1]);
}

#[test]
fn mesh_pruning_fills_holes_and_drops_isolated_peaks() {
    // A hexagon around source 0, and source 7 on a triangle that is too long to join it to any.
    let corner = |k: i32| [0.01 * (f64::from(k) * 1.047).cos(), 0.01 * (f64::from(k) * 1.047).sin(), 0.0];
    let positions: Vec<_> =
        [[0.0; 3]].into_iter().chain((0..6).map(corner)).chain([[0.1, 0.0, 0.0]]).collect();
    let triangles: Vec<_> = (1..=6).map(|k| [0, k, k % 6 + 1]).chain([[1, 2, 7]]).collect();
    let (edges, all) = (pruning::edges(&triangles, &positions), [0, 1, 2, 3, 4, 5, 6, 7]);
    assert_eq!(edges.len(), 12);
    let scores = [0.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 5.0];
    assert_eq!(pruning::smoothed(&scores, &all, &all[1..], &edges), all[..7]);
    assert_eq!(pruning::smoothed(&scores, &all, &[0, 1, 7], &edges), [1, 7]);
}

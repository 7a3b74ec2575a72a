//! The shared numerics, against their definitions.

use crate::fixtures::random;
use esikit_model::numerics::small::{Eigen3, eigen3};
use esikit_model::numerics::{Matrix3, Operand, Product, Triangular};
use esikit_model::{Engine, Matrix};

fn assert_near(ours: &Matrix, expected: &Matrix) {
    assert!(
        (ours - expected).amax() <= 1e-12 * expected.amax(),
        "{:e} of {:e}",
        (ours - expected).amax(),
        expected.amax()
    );
}

#[test]
fn small_eigenpairs_rebuild_any_matrix_at_any_scale() {
    let mut matrices = vec![Matrix3::zeros(), Matrix3::identity(), Matrix3::repeat(1.0)];
    for seed in 0..300 {
        let factor = random(3, 1 + seed % 3, seed as u64) * 10f64.powi(seed as i32 % 120 - 60);
        matrices.push(Matrix3::from_column_slice((&factor * factor.transpose()).as_slice()));
    }
    let mut eigens = vec![Eigen3::default(); matrices.len()];
    eigen3(&matrices, &mut eigens);
    for (matrix, eigen) in matrices.iter().zip(&eigens) {
        assert!((eigen.vectors.transpose() * eigen.vectors - Matrix3::identity()).amax() < 1e-14);
        assert!((eigen.map(|value| value) - matrix).amax() <= 1e-14 * matrix.amax());
        assert!((matrix * eigen.inverse() * matrix - matrix).amax() <= 1e-9 * matrix.amax());
        assert_eq!(Eigen3::new(matrix).values, eigen.values, "a matrix's neighbours must not matter");
    }
}

#[test]
fn a_triangular_factor_keeps_every_length() {
    let engine = Engine::new(1);
    for (rows, columns, rank) in [(70, 71, 70), (5, 90, 5), (80, 40, 40), (66, 66, 3), (1, 1, 1)] {
        let factor = random(rows, rank, 1) * random(rank, columns, 2);
        let triangular = Triangular::new(factor.clone());
        let block = random(columns, 9, 3);
        let mut out = Matrix::zeros(triangular.rows(), 9);
        triangular.apply(engine.compute(), block.as_view(), out.as_view_mut());
        let plain = factor * block;
        assert_near(&out.tr_mul(&out), &plain.tr_mul(&plain));
    }
}

#[test]
fn products_are_right_in_every_form_and_the_same_on_any_threads() {
    let shapes = [
        (3, 5, 2),
        (4, 0, 4),
        (16, 8, 24),
        (33, 129, 33),
        (57, 58, 57),
        (401, 20, 401),
        (64, 64, 3001),
        (2500, 70, 50),
    ];
    for ((rows, inner, columns), form) in
        shapes.into_iter().flat_map(|shape| (0..32).map(move |form| (shape, form)))
    {
        let [flip_a, flip_b, add, lower, gram] = [1, 2, 4, 8, 16].map(|bit| form & bit != 0);
        if (lower || gram) && rows != columns {
            continue;
        }
        // Triangular, since leading zeros are skipped.
        let a = random(rows, inner, 1).upper_triangle().resize(rows, inner, 0.5);
        let b = if gram { a.transpose() } else { random(inner, columns, 2) };
        let stored = [(&a, flip_a), (&b, flip_b)]
            .map(|(matrix, flip)| if flip { matrix.transpose() } else { matrix.clone() });
        let left = Operand { view: stored[0].as_view(), transposed: flip_a };
        let right = if gram {
            Operand { transposed: !flip_a, ..left }
        } else {
            Operand { view: stored[1].as_view(), transposed: flip_b }
        };
        let start = random(rows + 3, columns, 3);
        let [one, three] = [1, 3].map(|threads| {
            let mut out = start.clone();
            Engine::new(threads).compute().multiply(
                out.rows_mut(1, rows),
                Product { a: left, b: right, scale: -2.0, add, lower, upper_a: true },
            );
            out
        });
        let product = &a * &b * -2.0;
        let expected = start.map_with_location(|row, column, old| match row.checked_sub(1) {
            Some(row) if row < rows && (row >= column || !lower) => {
                product[(row, column)] + if add { old } else { 0.0 }
            }
            _ => old,
        });
        assert_near(&one, &expected);
        assert_eq!(one, three);
    }
}

#[test]
fn decompositions_hold_at_the_scale_of_volts_squared() {
    let engine = Engine::new(1);
    for scale in [1e-30, 1e-12, 1.0, 1e20] {
        let factor = random(150, 40, 1) * scale;
        let matrix = engine.compute().outer(&factor);
        let svd = engine.compute().svd(factor.as_view()).unwrap();
        let eigen = engine.compute().symmetric_eigen(matrix.as_view()).unwrap();
        assert_near(&eigen.map(engine.compute(), |value| value), &matrix);
        assert_near(&(svd.u * Matrix::from_diagonal(&svd.values) * svd.v.transpose()), &factor);
        assert_eq!(eigen.rank(1e-12), 40);
    }
    let ones = engine.compute().svd(Matrix::repeat(3, 5, 1.0).as_view()).unwrap();
    assert!((ones.values[0] - 15f64.sqrt()).abs() < 1e-14);
    assert!(engine.compute().symmetric_eigen(Matrix::repeat(2, 2, f64::NAN).as_view()).is_err());
}

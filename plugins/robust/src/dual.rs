//! The dual of the robust filter's cone problem: the point z = k + A u of an ellipsoid that is nearest to
//! the origin, in a diagonal metric Q. The filter is then Q z, scaled.
//!
//! It is a trust-region problem. With G = A' Q A and c = A' Q k,
//!
//!   u = -(G + m I)^-1 c
//!
//! where m = 0 if that u is inside the unit ball, and else makes |u| = 1. Newton's method on 1 / |u| rises
//! to that m from below without overshooting (More and Sorensen 1983).

use esikit_sdk::kernels;

/// The least m, as a share of tr(G). It stands for zero, and lets a flat ellipsoid be factored.
const LEAST_MULTIPLIER: f64 = 1e-15;
const TOLERANCE: f64 = 1e-11;
const MOST_STEPS: usize = 60;

/// Keeps its scratch space from one source to the next.
#[derive(Default)]
pub struct Dual {
    /// The lower triangles, row by row, of G and of the Cholesky factor of G + m I with its diagonal inverted.
    gram: Vec<f64>,
    factor: Vec<f64>,
    linear: Vec<f64>,
    step: Vec<f64>,
    scratch: Vec<f64>,
}

impl Dual {
    /// Writes z. `axes` holds the columns of A, and `metric` the diagonal of Q.
    pub fn nearest_point(&mut self, centre: &[f64], axes: &[f64], metric: &[f64], out: &mut [f64]) {
        out.copy_from_slice(centre);
        let trace = self.form(centre, axes, metric);
        if trace > 0.0 {
            self.solve(trace);
            for (axis, &weight) in axes.chunks_exact(centre.len()).zip(&self.step) {
                kernels::add_scaled(out, -weight, axis);
            }
        }
    }

    /// Forms G and c, and returns tr(G).
    fn form(&mut self, centre: &[f64], axes: &[f64], metric: &[f64]) -> f64 {
        let (axes, mut trace) = (axes.chunks_exact(centre.len()), 0.0);
        self.gram.clear();
        self.linear.clear();
        for (row, axis) in axes.clone().enumerate() {
            self.scratch.clear();
            self.scratch.extend_from_slice(axis);
            kernels::scale_rows(&mut self.scratch, metric);
            self.linear.push(kernels::dot(&self.scratch, centre));
            self.gram.extend(axes.clone().take(row + 1).map(|other| kernels::dot(&self.scratch, other)));
            trace += self.gram[self.gram.len() - 1];
        }
        trace
    }

    /// Leaves -u in `step`.
    fn solve(&mut self, trace: f64) {
        let least = (LEAST_MULTIPLIER * trace).max(f64::MIN_POSITIVE);
        let mut multiplier = least.max(self.lower_bound());
        self.step.clear();
        for _ in 0..MOST_STEPS {
            if !self.factorise(multiplier) {
                multiplier *= 10.0;
                continue;
            }
            self.step.clone_from(&self.linear);
            solve_lower(&self.factor, &mut self.step);
            solve_upper(&self.factor, &mut self.step);
            let length = square(&self.step).sqrt();
            if length <= 1.0 + TOLERANCE {
                return;
            }
            self.scratch.clone_from(&self.step);
            solve_lower(&self.factor, &mut self.scratch);
            let rise = (length - 1.0) * length * length / square(&self.scratch);
            // Any less is lost in the rounding of G + m I.
            if rise <= least {
                return;
            }
            multiplier += rise;
        }
    }

    /// By Jensen's inequality |u| >= |c| / (c' G c / c' c + m), so m is no lower than this. NaN if c = 0.
    fn lower_bound(&self) -> f64 {
        let (c, mut form) = (&self.linear, 0.0);
        for (i, own) in c.iter().enumerate() {
            let row = &self.gram[row_start(i)..][..=i];
            form += own * (2.0 * row.iter().zip(c).map(|(a, b)| a * b).sum::<f64>() - row[i] * own);
        }
        square(c).sqrt() - form / square(c)
    }

    /// False if rounding has left G + m I short of positive definite.
    fn factorise(&mut self, multiplier: f64) -> bool {
        self.factor.clone_from(&self.gram);
        for row in 0..self.linear.len() {
            let (above, own) = self.factor.split_at_mut(row_start(row));
            solve_lower(above, &mut own[..row]);
            let pivot = own[row] + multiplier - square(&own[..row]);
            if pivot <= 0.0 {
                return false;
            }
            own[row] = pivot.sqrt().recip();
        }
        true
    }
}

fn row_start(row: usize) -> usize {
    row * (row + 1) / 2
}

fn square(x: &[f64]) -> f64 {
    x.iter().map(|value| value * value).sum()
}

/// x = L^-1 x.
fn solve_lower(factor: &[f64], x: &mut [f64]) {
    for i in 0..x.len() {
        let row = &factor[row_start(i)..][..=i];
        x[i] = row.iter().zip(&x[..i]).fold(x[i], |rest, (element, x)| rest - element * x) * row[i];
    }
}

/// x = L^-T x.
fn solve_upper(factor: &[f64], x: &mut [f64]) {
    for i in (0..x.len()).rev() {
        let row = &factor[row_start(i)..][..=i];
        x[i] *= row[i];
        let own = x[i];
        x[..i].iter_mut().zip(row).for_each(|(x, element)| *x -= element * own);
    }
}

#[cfg(test)]
mod tests {
    use super::Dual;

    fn assert_nearest(centre: [f64; 3], axes: &[[f64; 3]], expected: [f64; 3]) {
        let mut point = [0.0; 3];
        Dual::default().nearest_point(&centre, axes.as_flattened(), &[1.0; 3], &mut point);
        assert!(point.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-10), "{point:?}");
    }

    #[test]
    fn a_ball_is_nearest_along_the_line_to_its_centre() {
        assert_nearest(
            [3.0, 4.0, 0.0],
            &[[2.5, 0.0, 0.0], [0.0, 2.5, 0.0], [0.0, 0.0, 2.5]],
            [1.5, 2.0, 0.0],
        );
    }

    #[test]
    fn a_wide_disc_is_nearest_inside_its_rim() {
        assert_nearest([0.5, -0.5, 2.0], &[[3.0, 0.0, 0.0], [0.0, 1.0, 0.0]], [0.0, 0.0, 2.0]);
    }

    #[test]
    fn repeated_and_zero_axes_make_a_segment() {
        assert_nearest([9.0, 1.0, 0.0], &[[3.0, 0.0, 0.0], [0.0; 3], [4.0, 0.0, 0.0]], [4.0, 1.0, 0.0]);
        assert_nearest([9.0, 1.0, 0.0], &[[0.0; 3]], [9.0, 1.0, 0.0]);
    }
}

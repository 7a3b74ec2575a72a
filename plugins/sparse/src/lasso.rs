//! The Hermitian graphical lasso. For a correlation matrix C,
//!
//! ```text
//! Z = argmin over Hermitian X > 0 of   -ln det X + tr(C X) + rho sum_{i != j} |X_ij|
//! ```
//!
//! It is solved by block coordinate descent on W = Z^-1 (Friedman, Hastie and Tibshirani 2008). Column j of W
//! becomes W b, where b has b_j = 0 and minimises b' W b / 2 - Re(b' C_j) + rho sum |b_i|; then
//! Z_jj = 1 / (1 - b' W b) and Z_ij = -b_i Z_jj. The cost follows the number of edges, and nothing is decomposed.

use crate::hermitian::Hermitian;
use esikit_sdk::{Compute, Matrix, Result, kernels};

const MOST_SWEEPS: usize = 200;
const MOST_PASSES: usize = 200;
/// A column is solved to this share of the last sweep's change: any closer is undone by the next columns.
const COLUMN_ACCURACY: f64 = 0.02;

/// The solver. Each problem starts from the solution of the last.
pub struct Lasso {
    rho: f64,
    /// C.
    pub correlation: Hermitian,
    /// W, which is always positive definite.
    pub covariance: Hermitian,
    regressions: Vec<Regression>,
}

/// The b of one column.
#[derive(Clone)]
struct Regression {
    /// The rows of the embedding where b is not zero: for each source its real part, then any imaginary one.
    rows: Vec<usize>,
    coefficients: Vec<f64>,
    /// 1 - b' W b.
    residual_variance: f64,
}

impl Lasso {
    pub fn new(size: usize, parts: usize, rho: f64) -> Self {
        let identity = Hermitian { embedded: Matrix::identity(size * parts, size * parts), size };
        let empty = Regression { rows: Vec::new(), coefficients: Vec::new(), residual_variance: 1.0 };
        Self { rho, correlation: identity.clone(), covariance: identity, regressions: vec![empty; size] }
    }

    /// Sweeps until no element of W changes by `tolerance`, and returns the last sweep's largest change.
    /// `progress` hears what share of the way from rho to the tolerance the change has come, in its logarithm.
    pub fn solve(
        &mut self,
        compute: Compute,
        correlation: Hermitian,
        tolerance: f64,
        progress: impl Fn(f64) -> Result<()>,
    ) -> Result<f64> {
        let mut change = self.restart(compute, correlation).min(self.rho);
        let (mut column, mut gram) = (vec![0.0; self.covariance.embedded.nrows()], Vec::new());
        for _ in 0..MOST_SWEEPS {
            let accuracy = COLUMN_ACCURACY * change.max(tolerance);
            let done =
                (self.rho / change.max(tolerance)).max(1.0).ln() / (self.rho / tolerance).max(2.0).ln();
            change = 0.0;
            for j in 0..self.regressions.len() {
                progress(done)?;
                self.regress(j, accuracy, &mut column, &mut gram);
                change = change.max(self.replace_column(j, &mut column));
            }
            if change < tolerance {
                break;
            }
        }
        Ok(change)
    }

    /// Z.
    pub fn precision(&self) -> Hermitian {
        let (size, rows) = (self.covariance.size, self.covariance.embedded.nrows());
        let mut columns = Matrix::zeros(rows, size);
        for (j, regression) in self.regressions.iter().enumerate() {
            columns[(j, j)] = regression.residual_variance.recip();
            for (&row, coefficient) in regression.rows.iter().zip(&regression.coefficients) {
                columns[(row, j)] = -coefficient / regression.residual_variance;
            }
        }
        let imaginary = (rows > size).then(|| columns.rows(size, size).into_owned());
        let embedded = crate::hermitian::embed(&columns.rows(0, size).into_owned(), imaginary.as_ref());
        Hermitian { embedded: (&embedded + embedded.transpose()) * 0.5, size }
    }

    /// Takes a new C, and returns how far it moved. The descent keeps W positive definite only from a start
    /// that is so, and that lies within rho of C (Mazumder and Hastie 2012). The last W - C usually gives one;
    /// C shrunk towards the identity always does.
    fn restart(&mut self, compute: Compute, correlation: Hermitian) -> f64 {
        let step = &correlation.embedded - &self.correlation.embedded;
        self.covariance.embedded += &step;
        self.correlation = correlation;
        if compute.cholesky(self.covariance.embedded.as_view()).is_err() {
            self.covariance.embedded = &self.correlation.embedded * (1.0 - self.rho.min(1.0));
            self.covariance.embedded.fill_diagonal(1.0);
        }
        step.amax()
    }

    /// Solves column j's lasso on the sources that it has, and takes in others while any would lower its cost.
    /// Leaves W b in `column`.
    fn regress(&mut self, j: usize, accuracy: f64, column: &mut [f64], gram: &mut Vec<f64>) {
        let (size, parts, rows) = (self.covariance.size, self.covariance.parts(), column.len());
        let (covariance, regression) = (self.covariance.embedded.as_slice(), &mut self.regressions[j]);
        let target = &self.correlation.embedded.as_slice()[j * rows..][..rows];
        let mut taken = vec![false; size];
        taken[j] = true;
        regression.rows.iter().step_by(parts).for_each(|&source| taken[source] = true);
        loop {
            gram.clear();
            for &row in &regression.rows {
                gram.extend(regression.rows.iter().map(|&other| covariance[row * rows + other]));
            }
            let mut gradient: Vec<_> = regression.rows.iter().map(|&row| target[row]).collect();
            descend(gram, &mut gradient, &mut regression.coefficients, parts, self.rho, accuracy);
            column.fill(0.0);
            for (&row, &coefficient) in regression.rows.iter().zip(&regression.coefficients) {
                if coefficient != 0.0 {
                    kernels::add_scaled(column, coefficient, &covariance[row * rows..][..rows]);
                }
            }
            let (before, square) = (regression.rows.len(), |row: usize| (target[row] - column[row]).powi(2));
            for (source, taken) in taken.iter_mut().enumerate() {
                let pull = square(source) + if parts == 2 { square(size + source) } else { 0.0 };
                if pull > self.rho * self.rho && !*taken {
                    *taken = true;
                    regression.rows.extend((source..rows).step_by(size));
                }
            }
            if regression.rows.len() == before {
                return regression.drop_zeros(parts);
            }
            regression.coefficients.resize(regression.rows.len(), 0.0);
        }
    }

    /// Puts W b into W, and returns the largest change.
    fn replace_column(&mut self, j: usize, column: &mut [f64]) -> f64 {
        let regression = &mut self.regressions[j];
        let explained: f64 =
            regression.rows.iter().zip(&regression.coefficients).map(|(&row, b)| column[row] * b).sum();
        column[j..].iter_mut().step_by(self.covariance.size).for_each(|value| *value = 0.0);
        column[j] = 1.0;
        let old = &self.covariance.embedded.as_slice()[j * column.len()..];
        let change = old.iter().zip(&*column).map(|(old, new)| (old - new).abs()).fold(0.0, f64::max);
        // An inexact b could cost W its definiteness. The next sweep continues from that b.
        if explained < 1.0 {
            regression.residual_variance = 1.0 - explained;
            self.covariance.set_column(j, column);
        }
        change
    }
}

impl Regression {
    fn drop_zeros(&mut self, parts: usize) {
        let mut kept = 0;
        for first in (0..self.rows.len()).step_by(parts) {
            if self.coefficients[first..first + parts].iter().any(|&part| part != 0.0) {
                self.rows.copy_within(first..first + parts, kept);
                self.coefficients.copy_within(first..first + parts, kept);
                kept += parts;
            }
        }
        self.rows.truncate(kept);
        self.coefficients.truncate(kept);
    }
}

/// Coordinate descent on b' `gram` b / 2 - b' c + rho sum |b_i|, with c given in `gradient` and a unit diagonal.
/// A complex coefficient's modulus is shrunk, never its two parts apart.
fn descend(gram: &[f64], gradient: &mut [f64], b: &mut [f64], parts: usize, rho: f64, accuracy: f64) {
    let count = b.len();
    let column = |index: usize| &gram[index * count..][..count];
    (0..count).for_each(|index| kernels::add_scaled(gradient, -b[index], column(index)));
    for _ in 0..MOST_PASSES {
        let mut largest_step = 0.0_f64;
        for first in (0..count).step_by(parts) {
            let mut free = [0.0; 2];
            (0..parts).for_each(|part| free[part] = gradient[first + part] + b[first + part]);
            let modulus =
                if parts == 2 { (free[0] * free[0] + free[1] * free[1]).sqrt() } else { free[0].abs() };
            let kept = if modulus > rho { 1.0 - rho / modulus } else { 0.0 };
            for (index, free) in (first..first + parts).zip(free) {
                let step = kept * free - b[index];
                if step != 0.0 {
                    b[index] = kept * free;
                    kernels::add_scaled(gradient, -step, column(index));
                    largest_step = largest_step.max(step.abs());
                }
            }
        }
        if largest_step < accuracy {
            break;
        }
    }
}

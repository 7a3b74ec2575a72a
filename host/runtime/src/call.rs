//! What one fit is given.

use crate::estimator::Estimator;
use crate::options::OptionValue;
use crate::problem::Problem;
use crate::request::Responder;
use esikit_abi as abi;
use esikit_model::{Error, Kept, Matrix, message};

/// All that a fit depends on.
pub struct Call<'a> {
    pub estimator: &'a Estimator,
    pub problem: &'a Problem,
    /// One for each of the estimator's options.
    pub values: &'a [OptionValue],
    pub responder: &'a dyn Responder,
    /// What earlier fits kept.
    pub recalled: Kept,
}

pub(crate) fn lend(matrix: &Matrix) -> abi::esi_matrix {
    let rows = matrix.nrows() as i64;
    abi::esi_matrix { data: matrix.as_ptr(), rows, columns: matrix.ncols() as i64, stride: rows }
}

/// The error for a call that breaks the ABI.
pub(crate) fn misuse(what: impl std::fmt::Display) -> Error {
    Error::Failed(message!(BadPlugin, "{what}", "Ask the plugin's vendor"))
}

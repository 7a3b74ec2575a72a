//! What one fit is given.

use crate::estimator::Estimator;
use crate::files::OptionFile;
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
    /// Those that the values name.
    pub files: &'a [OptionFile],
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

impl Call<'_> {
    /// Tells apart all that the estimator can be opened with: secrets, and files by their paths and contents.
    pub(crate) fn state_key(&self) -> blake3::Hash {
        let values = self.estimator.options.iter().zip(self.values).filter(|(option, _)| option.opens());
        let texts = Vec::from_iter(values.map(|(_, value)| value.text()));
        blake3::hash(format!("{texts:?}{:?}", self.files).as_bytes())
    }
}

//! What a plugin can ask of the host during its fit. A request crosses to a parent process as it is, so a new one
//! needs only its variant here, its function in the ABI's table, and its answer in the core.

use esikit_model::{Job, Matrix, Result};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use std::ops::Range;

/// Each says what its [`Answer`] holds.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Request {
    /// The main head's lead field with three components for each source; no matrix if it has only one.
    FullLeadfield,
    /// The main head's lead field for these sources: one matrix.
    Sources(Range<usize>),
    /// The lead field at these points, whose coordinates are given by their bits: a matrix, and a column of depths.
    Points(Vec<[u64; 3]>),
    /// The whitened samples of the window, or of `all` the recording: one matrix, with the `count` of epochs and
    /// their `start_time`.
    Samples { all: bool },
    /// Those of the window, if they are an average and the problem is of its single trials.
    Average,
    /// The whitened cross-spectrum in a band: its real and its imaginary part, with the `count` of samples that it
    /// is worth.
    CrossSpectrum(#[serde(serialize_with = "to_bits", deserialize_with = "from_bits")] [f64; 2]),
}

#[derive(Default, Serialize, Deserialize)]
pub struct Answer {
    /// They cross to a child as bytes, after the rest.
    #[serde(skip)]
    pub matrices: Vec<Matrix>,
    pub count: usize,
    pub start_time: f64,
    /// See [`Solution::band_covariances`](crate::Solution::band_covariances). They stay in the host.
    #[serde(skip)]
    pub band_covariances: Vec<Matrix>,
}

/// Makes the inputs that come on request.
pub trait Responder: Sync {
    fn answer(&self, job: &Job, request: Request) -> Result<Answer>;
}

/// A band's end may be infinite, and JSON has no such number.
fn to_bits<S: Serializer>(band: &[f64; 2], serializer: S) -> std::result::Result<S::Ok, S::Error> {
    band.map(f64::to_bits).serialize(serializer)
}

fn from_bits<'de, D: Deserializer<'de>>(deserializer: D) -> std::result::Result<[f64; 2], D::Error> {
    Ok(<[u64; 2]>::deserialize(deserializer)?.map(f64::from_bits))
}

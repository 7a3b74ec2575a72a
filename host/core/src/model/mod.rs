//! What goes in and what comes out, in no file format.

mod array;
mod estimate;
mod geometry;
mod head;
mod recording;
mod strided;

pub use array::{Array, Values};
pub use estimate::{Estimate, LeftOut, PluginRecord, Record, Signal, names};
pub use geometry::{Frame, Geometry, Grid, Regions};
pub use head::{Head, HeadParts};
pub use recording::{Cleaning, Covariance, Event, Recording, Unit};
pub use strided::{Numbers, Strided};

use std::fmt;
use std::path::{Path, PathBuf};

/// Where an input came from.
#[derive(Clone, Debug, Default)]
pub struct Origin {
    /// What messages call it: a path as it was given, or words such as "the head".
    pub name: String,
    /// Every file that was read for it, none of which an output may replace.
    pub files: Vec<PathBuf>,
    /// What its reader assumed. Each run that uses the input repeats them.
    pub notes: Vec<String>,
    /// What its reader found suspect. Each run that uses the input repeats them.
    pub warnings: Vec<String>,
}

impl Origin {
    pub fn named(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    pub fn file(path: &Path) -> Self {
        Self { files: vec![path.into()], ..Self::named(path.display().to_string()) }
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)
    }
}

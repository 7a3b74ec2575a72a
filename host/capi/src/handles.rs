//! The handles of the inputs, which settings hold too.

use esikit_model::{Head, Recording};
use std::sync::Arc;

/// A lead field with its channels and sources. It also keeps work between fits, so use one for many recordings.
pub struct esi_head(pub Arc<Head>);

/// Channels, with any of samples and covariances.
pub struct esi_recording(pub Arc<Recording>);

//! What one check finds.

/// A check passes with a warning or with none, or fails with an error.
pub(crate) type Finding = esikit_model::Result<Option<String>>;

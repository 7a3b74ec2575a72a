//! The host's threads and dense linear algebra.

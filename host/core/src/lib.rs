//! Prepare, estimate and apply, with no file format and no estimator.

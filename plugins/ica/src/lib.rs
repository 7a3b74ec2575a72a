//! Spatially constrained ICA and MIEB.

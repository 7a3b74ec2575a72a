//! Beamformers and scans for correlated sources.

//! The beamformer particle filter.

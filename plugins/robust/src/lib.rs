//! The robust minimum variance beamformer.

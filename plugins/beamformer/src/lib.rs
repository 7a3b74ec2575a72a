//! Single-source beamformers: lcmv and dics.

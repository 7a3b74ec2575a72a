//! Minimum-norm estimators: mne, dspm, sloreta and eloreta.

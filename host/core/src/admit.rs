//! The one door for recordings. Readers and callers only fill a recording in; what follows from it is decided here,
//! so that a file, a MATLAB structure and a Python array are treated alike.

use crate::sensors::apply_projectors;
use esikit_model::{Bearings, Recording, Result};

/// Checks a recording that has just been filled in, applies its projectors, and corrects its frame.
pub fn admit(mut recording: Recording) -> Result<Recording> {
    recording.check()?;
    if let Some(projectors) = recording.projectors.take() {
        apply_projectors(&mut recording, projectors).map_err(|error| error.about(&recording.origin))?;
    }
    check_frame(&mut recording);
    Ok(recording)
}

/// Toolboxes state their usual axes whatever the positions were imported from.
fn check_frame(recording: &mut Recording) {
    let (Some(electrodes), Some(frame)) = (recording.electrodes(), recording.frame) else { return };
    let bearings = Bearings::of(&recording.channels, &electrodes);
    if bearings.are_sure() {
        recording.frame =
            bearings.first_fitting(&[Some(frame), bearings.faced()], &mut recording.origin.warnings);
    }
}

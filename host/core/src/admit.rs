//! The one door for recordings. Readers and callers only fill a recording in; what follows from it is decided here,
//! so that a file, a MATLAB structure and a Python array are treated alike.

use crate::sensors::apply_projectors;
use esikit_model::{Recording, Result, SpanKind, message};

/// Checks a recording that has just been filled in, applies its projectors, and notes what is suspect in it.
pub fn admit(mut recording: Recording) -> Result<Recording> {
    recording.check()?;
    if let Some(projectors) = recording.projectors.take() {
        apply_projectors(&mut recording, projectors).map_err(|error| error.about(&recording.origin))?;
    }
    warn_of_bad_stretches(&mut recording);
    Ok(recording)
}

/// MNE-Python, Analyzer and Brainstorm leave out what is marked so, and their users expect it.
fn warn_of_bad_stretches(recording: &mut Recording) {
    let Some(first) = recording.spans(SpanKind::Bad).next() else { return };
    let warning = message!(
        BadStretches,
        (
            "it marks stretches as bad ({} in all, the first {:?} at {:.3} s), but esikit uses every sample",
            recording.spans(SpanKind::Bad).count(),
            first.name,
            first.start
        ),
        "To leave them out, cut and reject the epochs in your toolbox first"
    );
    recording.origin.warn(warning);
}

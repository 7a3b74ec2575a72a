//! A lead field as a result's kernel meets it: on its channels, and through the cleaning that its data had been through.

use crate::prepare::Blocks;
use crate::sensors::SensorSpace;
use esikit_model::{Estimate, Head, Job, Matrix, Result, refuse};
use std::sync::Arc;

/// The result's channels x `components` columns for each source. With 1, a free source lies along its normal.
pub fn leadfield_for(job: &Job, estimate: &Estimate, head: &Arc<Head>, components: usize) -> Result<Matrix> {
    let sensors = SensorSpace::of_fit(estimate, head)?;
    let sources = Vec::from_iter(0..head.source_count());
    let leadfield = Blocks::new(head, &sensors, components)?.of(job, &sources)?;
    if let Some(at) = leadfield.iter().position(|value| !value.is_finite()) {
        refuse!(
            NotFinite,
            about = head.origin,
            ("the lead field of source {} holds NaN or infinity", at / (leadfield.nrows() * components)),
            "Compute the head again"
        );
    }
    Ok(leadfield)
}

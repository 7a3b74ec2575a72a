//! Results in other tools' formats.

use super::{brainstorm_value, fieldtrip_value, mne};
use crate::mat::Value;
use crate::names::result_format;
use crate::output::unwritten;
use crate::{mat, write_whole};
use esikit_model::settings::Format;
use esikit_model::{Estimate, Job, Result, Settings};
use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

/// Writes a result in its [`result_format`].
pub fn write_result(job: &Job, path: &Path, estimate: &Estimate, settings: &Settings) -> Result<()> {
    crate::output::check_spares_option_files(path, &estimate.record)?;
    let variables = match result_format(path, settings)? {
        Format::Esikit => return crate::native::write_result(job, path, estimate, settings),
        Format::Stc => return mne::write_stc(job, path, estimate, settings),
        Format::StcH5 => return mne::write_stc_h5(job, path, estimate, settings),
        Format::Fieldtrip => Value::structure([("source", fieldtrip_value(job, estimate, settings)?)]),
        Format::Brainstorm => brainstorm_value(job, estimate, settings, false)?,
        Format::BrainstormKernel => brainstorm_value(job, estimate, settings, true)?,
    };
    write_whole(path, |temporary| {
        let file = File::create(temporary).map_err(unwritten)?;
        mat::write(&mut BufWriter::new(file), variables.fields().unwrap_or_default())
    })
}

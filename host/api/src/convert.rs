//! Writing any head or recording in esikit's format, or a result in another tool's.

use crate::arguments::{Arguments, Specs};
use esikit_model::settings::{Format, Group, Parser};
use esikit_model::wording::listed;
use esikit_model::{Error, Job, Monitor, Origin, Result, Settings, message, refuse, setting};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

esikit_model::settings! {
    pub struct ConvertSettings {
        /// The file to write. For a result, its name picks the format, as in `esikit solve`
        output: Option<PathBuf> = Parser::path("OUT.h5").short('o').required(),
        /// For a result: esikit, fieldtrip, brainstorm, brainstorm-kernel, stc or stc-h5
        format: Option<Format> = Parser::text("NAME", Format::parse),
    }
}

/// It takes the settings of reading too.
pub const CONVERT_SETTINGS: Specs = &[ConvertSettings::SPECS];

/// Returns the file that it wrote.
pub fn convert(monitor: &dyn Monitor, file: &Path, arguments: &Arguments) -> Result<PathBuf> {
    let own: ConvertSettings = arguments.group()?;
    let Some(output) = &own.output else {
        refuse!(MissingSetting, "the file to write is not named", ("Give {}", setting("output")));
    };
    let job = Job::new(0, monitor);
    esikit_io::check_output(output, &[&Origin::file(file)])?;
    let contents = esikit_io::read_contents(file, &arguments.group()?)?;
    let head = contents.head.transpose()?;
    let recording = contents.recording.transpose()?;
    let origins = Vec::from_iter(
        head.iter().map(|head| &head.origin).chain(recording.iter().map(|recording| &recording.origin)),
    );
    esikit_io::check_output(output, &origins)?;
    let mut settings = Settings::default();
    settings.output.format = own.format;
    if contents.result.is_none() && !origins.is_empty() {
        esikit_io::check_inputs_name(output)?;
    }
    if let Some(result) = &contents.result {
        esikit_io::check_spares_option_files(output, &result.record)?;
    }
    let own_format = esikit_io::toolbox::result_format(output, &settings)? == Format::Esikit;
    match contents.result {
        // Its time courses may be too large to load.
        Some(_) if own_format => esikit_io::write_whole(output, |temporary| {
            let copy =
                || std::io::copy(&mut std::fs::File::open(file)?, &mut std::fs::File::create(temporary)?);
            copy()
                .map(drop)
                .map_err(|error| Error::Failed(message!(Unwritable, "it could not be written: {error}")))
        })?,
        Some(_) => esikit_io::write_result(&job, output, &esikit_io::read_result(file)?, &settings)?,
        None if origins.is_empty() => {
            refuse!(
                MissingContent,
                about = file.display(),
                ("it holds no head or recording, only: {}", listed(&contents.structures)),
                "Give one"
            )
        }
        None if !own_format => {
            refuse!(
                BadOutput,
                about = output.display(),
                "heads and recordings are written only in esikit's format",
                "Name the output OUT.h5"
            )
        }
        None => {
            for origin in origins {
                job.repeat_messages(origin);
            }
            esikit_io::write_inputs(&job, output, head.as_ref(), recording.as_ref(), &BTreeMap::new())?;
        }
    }
    Ok(output.clone())
}

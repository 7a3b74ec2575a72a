//! `esikit convert`: writes any head or recording in esikit's format, or a result in another tool's.

use crate::arguments::ReadFlags;
use crate::terminal::Terminal;
use clap::Args;
use esikit_model::settings::Format;
use esikit_model::wording::listed;
use esikit_model::{Error, Job, Origin, Result, Settings, message, refuse};
use std::collections::BTreeMap;
use std::path::PathBuf;

#[derive(Args)]
pub struct Arguments {
    /// A head, a recording, electrodes or a result
    file: PathBuf,
    /// The file to write. For a result, its name picks the format, as in `esikit solve`
    #[arg(short, long, value_name = "OUT.h5")]
    output: PathBuf,
    /// For a result: esikit, fieldtrip, brainstorm, brainstorm-kernel, stc or stc-h5
    #[arg(long, value_name = "NAME")]
    format: Option<String>,
    #[command(flatten)]
    read: ReadFlags,
}

pub fn run(arguments: &Arguments, terminal: &Terminal) -> Result<()> {
    let (job, file, output) = (Job::new(0, terminal), &arguments.file, &arguments.output);
    esikit_io::check_output(output, &[&Origin::file(file)])?;
    let mut settings = Settings::default();
    arguments.format.iter().try_for_each(|format| settings.set("format", format))?;
    let own_format = esikit_io::toolbox::result_format(output, &settings)? == Format::Esikit;
    let contents = esikit_io::read_contents(file, &arguments.read.options()?)?;
    let (head, recording) = (contents.head.transpose()?, contents.recording.transpose()?);
    let origins = Vec::from_iter(
        head.iter().map(|head| &head.origin).chain(recording.iter().map(|recording| &recording.origin)),
    );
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
            esikit_io::check_output(output, &origins)?;
            for origin in origins {
                job.repeat_messages(origin);
            }
            esikit_io::write_inputs(&job, output, head.as_ref(), recording.as_ref(), &BTreeMap::new())?;
        }
    }
    terminal.print(&format!("Wrote {}.", output.display()))
}

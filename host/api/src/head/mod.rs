//! Making heads and saving them. A kind of head is a file here, with a group of settings and a function, and a row
//! of [`HEAD_KINDS`].

mod bem;
mod common;
mod electrodes;
mod request;
mod sphere;
mod subject;
mod template;

pub(crate) use electrodes::{GivenElectrodes, with_electrodes};
pub use request::MadeHead;
pub(crate) use template::template_for;

use crate::arguments::{Arguments, Specs};
use common::BemSettings;
use esikit_model::settings::{Group, SettingSpec};
use esikit_model::wording::suggestion;
use esikit_model::{Head, Job, Monitor, Recording, Result, refuse};
use request::{HeadRequest, HeadSettings};
use std::collections::BTreeMap;
use std::path::Path;

pub struct HeadKind {
    pub name: &'static str,
    pub summary: &'static str,
    own_specs: Specs,
    make: fn(&Job, &HeadRequest) -> Result<MadeHead>,
}

pub const HEAD_KINDS: &[HeadKind] = &[
    HeadKind {
        name: "template",
        summary: "The template brain, fsaverage, under your electrodes",
        own_specs: &[template::TemplateSettings::SPECS, BemSettings::SPECS],
        make: template::make,
    },
    HeadKind {
        name: "bem",
        summary: "A subject's own surfaces, by the boundary element method",
        own_specs: &[subject::SubjectSettings::SPECS, BemSettings::SPECS],
        make: bem::make,
    },
    HeadKind {
        name: "sphere",
        summary: "Concentric spheres, under standard electrodes or fitted to yours",
        own_specs: &[sphere::SphereSettings::SPECS],
        make: sphere::make,
    },
];

impl HeadKind {
    /// Its own settings, and those that every kind has.
    pub fn specs(&self) -> Vec<SettingSpec> {
        [&self.own_specs.concat(), HeadSettings::SPECS].concat()
    }
}

/// Makes a head of the kind called `kind`, and writes it if the settings name a file. `electrodes` stands for a
/// file in the setting of that name.
pub fn make_head(
    monitor: &dyn Monitor,
    kind: &str,
    electrodes: Option<&Recording>,
    arguments: &Arguments,
) -> Result<MadeHead> {
    let Some(kind) = HEAD_KINDS.iter().find(|known| known.name == kind) else {
        refuse!(
            BadArgument,
            "there is no kind of head {kind:?}",
            ("{}", suggestion(kind, HEAD_KINDS.iter().map(|known| known.name)))
        );
    };
    let request = HeadRequest { arguments, settings: arguments.group()?, electrodes };
    let job = Job::new(request.settings.threads, monitor);
    if let Some(output) = &request.settings.output {
        // An output that cannot be made is refused before the work. The inputs are known only after it.
        esikit_io::check_output(output, &[])?;
    }
    let mut made = (kind.make)(&job, &request)?;
    if let Some(output) = request.settings.output {
        save_head(&job, &output, &made.head)?;
        made.output = Some(output);
    }
    Ok(made)
}

/// Writes any head in esikit's format, and never in place of a file that it was made from.
pub fn save_head(job: &Job, path: &Path, head: &Head) -> Result<()> {
    esikit_io::check_output(path, &[&head.origin])?;
    esikit_io::write_inputs(job, path, Some(head), None, &BTreeMap::new())
}

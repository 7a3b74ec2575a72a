//! The template head: on request, and for a fit that has no other.

use super::common::BemSettings;
use super::electrodes::{GivenElectrodes, eeg_names, with_electrodes};
use super::request::{HeadRequest, MadeHead};
use esikit_forward::registration::Placed;
use esikit_forward::sources::CortexSize;
use esikit_forward::{Cache, Conductivities, caps, template};
use esikit_model::channels::find_one;
use esikit_model::settings::Parser;
use esikit_model::{Head, Job, Level, Recording, Result, Settings, refuse, setting};
use std::path::{Path, PathBuf};

const USUAL_CAP: &str = "10-10";

esikit_model::settings! {
    pub struct TemplateSettings {
        /// 10-20, 10-10, 10-5, a maker's cap such as biosemi128, standard names with commas, a file of electrode
        /// positions, or a recording with positions or standard names [default: 10-10]
        electrodes: Option<PathBuf> = Parser::path("FILE|CAP|NAMES").alias("montage"),
    }
}

pub fn make(job: &Job, request: &HeadRequest) -> Result<MadeHead> {
    template::require("this kind of head")?;
    let own: TemplateSettings = request.arguments.group()?;
    let settings: BemSettings = request.arguments.group()?;
    settings.check(job)?;
    let given = request.given_electrodes(job, own.electrodes.as_deref().unwrap_or(Path::new(USUAL_CAP)))?;
    given.check_bads(&settings.bads)?;
    let electrodes = if settings.by_name {
        given.by_name(job, &settings.bads)?
    } else {
        given.on_template(job, request.settings.frame, &settings.bads)?
    };
    let (sources, description) = match settings.spacing {
        Some(spacing) => (template::volume(job, spacing)?, "on a grid in fsaverage"),
        None => (template::cortex(settings.sources.unwrap_or_default()), "on the cortex of fsaverage"),
    };
    let head = template::plan(electrodes, sources).solve(job, &Cache::of_user(), settings.conductivities)?;
    Ok(MadeHead::new(head, given.origin().as_slice(), description.into()))
}

/// The template under a recording's EEG channels. What was assumed in placing them stays with the head, so that
/// every result on it says so.
pub fn template_for(job: &Job, recording: &Recording, settings: &Settings) -> Result<Head> {
    if !template::IS_PRESENT {
        refuse!(
            MissingSetting,
            about = recording.origin,
            "it has no head, and this esikit was built without the template",
            ("Give {}", setting("head"))
        );
    }
    job.stage("placing the electrodes")?;
    let mut placing = Job::new(1, &());
    let mut placed = place(&placing, recording, settings, &[]);
    // Bad channels keep their places, so that one head serves every recording of a cap, unless they are what is wrong.
    let bads = [recording.bads(), settings.fit.bads.clone()].concat();
    if placed.is_err() && !bads.is_empty() {
        placing = Job::new(1, &());
        placed = place(&placing, recording, settings, &bads);
    }
    let mut plan = template::plan(placed?, template::cortex(CortexSize::default()));
    plan.origin.notes = placing.messages(Level::Note);
    plan.origin.warnings = placing.messages(Level::Warning);
    plan.solve(job, &Cache::of_user(), Conductivities::default())
}

fn place(job: &Job, recording: &Recording, settings: &Settings, bads: &[String]) -> Result<Placed> {
    let frame = settings.fit.frame;
    let Some(typed) = &settings.fit.electrodes else {
        return GivenElectrodes::Channels(Box::new(recording.clone())).on_template(job, frame, bads);
    };
    let given = GivenElectrodes::read(typed, &settings.reading)?;
    // The fit says what there is to say about the file or the cap, when it gives the recording these places.
    let silent = Job::new(1, &());
    with_electrodes(&silent, recording, typed, &given)?;
    match given {
        GivenElectrodes::Cap(cap) => {
            job.note(format!("the electrodes are those of the cap {cap}"));
            caps::in_cap(&silent, &cap, &eeg_names(recording))
        }
        // All of the file's electrodes help to fit it, those that were not recorded too.
        file => {
            let names = eeg_names(recording);
            Ok(file.on_template(job, frame, bads)?.keeping(|name| find_one(name, &names).is_some()))
        }
    }
}

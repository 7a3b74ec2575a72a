//! The head that a result's kernel is tested on.

use esikit_forward::registration::Placed;
use esikit_forward::{Cache, Conductivities, template};
use esikit_model::settings::ReadingSettings;
use esikit_model::{Array, Estimate, Head, Job, Result, names, refuse, setting};
use std::path::Path;
use std::sync::Arc;

/// That of a file, or the template.
pub fn named(job: &Job, fit: &Estimate, name: &Path, reading: &ReadingSettings) -> Result<Arc<Head>> {
    if !template::is_named(name, name) {
        return Ok(noted(job, fit, Arc::new(esikit_io::read_head(name, reading)?)));
    }
    let head = template_under(job, fit)?;
    if !has_same_model(fit, &head) {
        note_other(job, &head);
    }
    Ok(Arc::new(head))
}

/// `head`, with a note if it is known not to be the one that `fit` was solved on.
pub fn noted(job: &Job, fit: &Estimate, head: Arc<Head>) -> Arc<Head> {
    if fit.record.hashes.get("head").is_some_and(|own| own != head.hash(job)) {
        note_other(job, &head);
    }
    head
}

/// The head that `fit` was solved on, by the name in its record: from the working folder, or else from the
/// `folder` of its file. Nobody chose it, so only the very same head will do.
pub fn recorded(
    job: &Job,
    fit: &Estimate,
    folder: Option<&Path>,
    reading: &ReadingSettings,
) -> Result<Arc<Head>> {
    let name = fit.record.inputs.get("head").map_or("", String::as_str);
    let path = Path::new(name);
    let beside = folder
        .into_iter()
        .flat_map(|folder| [folder.join(path), folder.join(path.file_name().unwrap_or_default())]);
    let mut files = Vec::from_iter(std::iter::once(path.into()).chain(beside).filter(|file| file.is_file()));
    files.dedup();
    let not_given = format!("no {} was given", setting("head"));
    for file in &files {
        let head = esikit_io::read_head(file, reading).map_err(|error| error.about(&not_given))?;
        if fit.record.hashes.get("head").is_some_and(|own| own == head.hash(job)) {
            job.note(format!("{not_given}, so the head is the result's own, {}", head.origin));
            return Ok(Arc::new(head));
        }
    }
    if name == template::NAME {
        let head = template_under(job, fit)?;
        if has_same_model(fit, &head) {
            job.note(format!("{not_given}, so the head is the result's own, the template"));
            return Ok(Arc::new(head));
        }
    }
    let fault =
        if files.is_empty() { "cannot be found" } else { "does not have the hash that the result records" };
    refuse!(MissingSetting, "the result's head, {name:?}, {fault}", ("Give {}", setting("head")))
}

/// The template with the sources of `fit`, and its electrodes where they were put.
fn template_under(job: &Job, fit: &Estimate) -> Result<Head> {
    template::require("this head")?;
    let reals = |name| fit.array(name).map_or(&[][..], Array::reals);
    let electrodes = Placed {
        names: fit.channels.clone(),
        positions: reals(names::SENSOR_POSITIONS).as_chunks().0.to_vec(),
        residuals: reals(names::SENSOR_RESIDUALS).to_vec(),
    };
    if !fit.geometry.is_fsaverage() {
        refuse!(
            BadHead,
            "the result's sources are not the template's",
            ("Give {} the head that it was solved on", setting("head"))
        );
    }
    let count = fit.channels.len();
    let are_placed = electrodes.positions.len() == count
        && electrodes.residuals.len() == count
        && electrodes.positions.as_flattened().iter().all(|value| value.is_finite());
    if !are_placed || fit.record.cleaning_channels.iter().any(|name| !fit.channels.contains(name)) {
        refuse!(
            MissingContent,
            "the result does not hold the places on the template of all the electrodes that it draws on",
            ("Make the template head for the recording's electrodes, and give that as {}", setting("head"))
        );
    }
    template::plan(electrodes, (*fit.geometry).clone()).solve(
        job,
        &Cache::of_user(),
        Conductivities::default(),
    )
}

/// A template that is made again lacks the channels that were left out, so its hash tells nothing.
fn has_same_model(fit: &Estimate, head: &Head) -> bool {
    head.conductor.as_ref().map(|conductor| conductor.describe()) == fit.record.head_model
}

fn note_other(job: &Job, head: &Head) {
    job.note(format!(
        "{} is not the head that the result was solved on, so the map shows what its kernel does if this one is true",
        head.origin
    ));
}

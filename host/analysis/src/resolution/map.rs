//! From a result with a kernel to a result that maps its resolution.

use super::metrics::{Factor, Metrics, metrics};
use super::summary;
use esikit_model::numerics::blocks::Leadfield;
use esikit_model::settings::Orientation;
use esikit_model::{
    Array, Estimate, Geometry, Head, Job, Kernel, Record, Resolution, ResolutionFunction, Result, Signal,
    message, names, refuse, setting,
};
use std::collections::BTreeMap;
use std::sync::Arc;

/// In metres. Two files of one head may round its positions differently.
const SAME_PLACE: f64 = 1e-6;
/// What a report draws the cap from.
const CAP: [&str; 4] =
    [names::SENSOR_POSITIONS, names::SENSOR_RESIDUALS, names::SCALP_VERTICES, names::SCALP_TRIANGLES];

/// Refuses a result that has no resolution on any head.
pub fn check(fit: &Estimate) -> Result<()> {
    kernel(fit).map(drop)
}

/// A result whose map is the peak error of the kernel of `fit`, for sources that have the lead field of `head`.
pub fn map(
    job: &Job,
    fit: &Estimate,
    head: &Arc<Head>,
    function: ResolutionFunction,
    orientation: Option<Orientation>,
) -> Result<Estimate> {
    let kernel = kernel(fit)?;
    check_sources(&fit.geometry, head)?;
    let components = test_components(fit, head, orientation)?;
    job.stage("preparing")?;
    job.repeat_messages(&head.origin);
    let leadfield = esikit_core::leadfield_for(job, fit, head, components)?;

    job.stage("resolving")?;
    let positions = &fit.geometry.positions;
    let kept = Vec::from_iter(fit.sources().iter().map(|&source| positions[source as usize]));
    let filters = Factor { columns: kernel, positions: &kept };
    let sources = Factor { columns: Leadfield::new(&leadfield, components), positions };
    let metrics = match function {
        ResolutionFunction::Psf => metrics(job, sources, filters)?,
        ResolutionFunction::Ctf => {
            let mut all = vec![None; positions.len()];
            for (&source, own) in fit.sources().iter().zip(metrics(job, filters, sources)?) {
                all[source as usize] = own;
            }
            all
        }
    };
    let Some(overall) = summary::of_sources(&Vec::from_iter(metrics.iter().flatten().copied())) else {
        refuse!(
            BadHead,
            about = head.origin,
            "the kernel gives zero for every one of its sources",
            "Give the head that the result was solved on"
        );
    };
    report_gaps(job, fit, function, overall.source_count);
    let resolution = Resolution {
        function,
        orientation: if components == 1 { "fixed" } else { "free" }.into(),
        overall,
        regions: summary::by_region(&fit.geometry, &metrics),
    };
    let mut record = record(&fit.record, resolution);
    record.inputs.insert("true_head".into(), head.origin.name.clone());
    record.hashes.insert("true_head".into(), head.hash(job).into());
    record.add_messages(job);
    Ok(Estimate {
        record,
        geometry: fit.geometry.clone(),
        channels: fit.channels.clone(),
        arrays: arrays(fit, &metrics),
        signal: Signal::None,
        applier: None,
    })
}

fn kernel(fit: &Estimate) -> Result<Kernel<'_>> {
    let estimator = &fit.record.estimator;
    if fit.record.resolution.is_some() {
        refuse!(MissingContent, "it is a map of resolution already", "Give the result that it was made from");
    }
    if fit.is_empty() {
        refuse!(
            MissingContent,
            "{estimator} found that nothing is active, so it left no filter to test",
            "Give a result of a linear estimator, such as eloreta or lcmv"
        );
    }
    let Some(kernel) = fit.kernel() else {
        refuse!(
            MissingContent,
            "this result of {estimator} has no kernel, and resolution is a property of one",
            (
                "Solve again with a linear estimator, such as eloreta or lcmv, and with {}",
                setting("save").set_to("map,kernel")
            )
        );
    };
    Ok(kernel)
}

fn check_sources(own: &Geometry, head: &Head) -> Result<()> {
    const REMEDY: &str = "Give the head that the result was solved on, or another of the same sources";
    let given = &head.geometry;
    if given.source_count() != own.source_count() {
        refuse!(
            BadHead,
            about = head.origin,
            ("it has {} sources, and the result has {}", given.source_count(), own.source_count()),
            "{REMEDY}"
        );
    }
    let is_moved = |&source: &usize| {
        (0..3).any(|axis| (own.positions[source][axis] - given.positions[source][axis]).abs() > SAME_PLACE)
    };
    if let Some(source) = (0..own.source_count()).find(is_moved)
        && own.source_space() != given.source_space()
    {
        refuse!(
            BadHead,
            about = head.origin,
            "its source {source} does not lie where the result's does",
            "{REMEDY}"
        );
    }
    Ok(())
}

/// Of each source that the kernel is tested with. The orientations that an estimator chose play no part: they are
/// in its kernel, and a true source need not follow them.
fn test_components(fit: &Estimate, head: &Head, orientation: Option<Orientation>) -> Result<usize> {
    match orientation {
        Some(Orientation::Free) if head.components() == 1 => refuse!(
            BadSetting,
            about = head.origin,
            "its lead field has one orientation for each source",
            ("Leave out {}, or give a head of free orientation", setting("orientation"))
        ),
        Some(Orientation::Free) => Ok(3),
        Some(Orientation::Fixed) => Ok(1),
        None if head.components() == 1 || fit.record.orientation == "fixed" => Ok(1),
        None => Ok(if has_cortical_normals(&head.geometry) { 1 } else { 3 }),
    }
}

/// Tools give the sources of a volume zeros, or one direction for all.
fn has_cortical_normals(geometry: &Geometry) -> bool {
    let Some(normals) = geometry.normals.as_ref().filter(|_| geometry.grid.is_none()) else { return false };
    !normals.contains(&[0.0; 3]) && normals.iter().any(|normal| *normal != normals[0])
}

/// Says where the kernel does not cover the head. `measured` sources have metrics.
fn report_gaps(job: &Job, fit: &Estimate, function: ResolutionFunction, measured: usize) {
    let all = fit.geometry.source_count();
    let kept = fit.sources().len();
    if function == ResolutionFunction::Psf && kept < all {
        job.note(format_args!(
            "the kernel has filters for {kept} of the {all} sources, so every peak lies at one of those"
        ));
    }
    if measured < all {
        let lacking = if function == ResolutionFunction::Psf { "give no output" } else { "have no filter" };
        job.warn(message!(
            MissingContent,
            ("{} of the {all} sources {lacking}, so their peak_error and spread are NaN, and their map is 0", all - measured)
        ));
    }
}

/// That of the fit, without its time axis and all that would say that the map is of activity.
fn record(fit: &Record, resolution: Resolution) -> Record {
    Record {
        summary: format!("The resolution of {}. {}", fit.estimator, resolution.function.meaning()),
        resolution: Some(resolution),
        settings_hash: String::new(),
        cleaning_channels: Vec::new(),
        sfreq: None,
        tmin: 0.0,
        sample_count: 0,
        epoch_count: None,
        run_starts: Vec::new(),
        contrast: None,
        condition_names: None,
        difference: false,
        ..fit.clone()
    }
}

fn arrays(fit: &Estimate, metrics: &[Option<Metrics>]) -> BTreeMap<String, Arc<Array>> {
    let metres = |metric: fn(Metrics) -> f64, missing: f64| {
        Array::real(&[metrics.len()], "m", metrics.iter().map(|own| own.map_or(missing, metric)).collect())
    };
    let own = [
        // Whatever reads a map takes it to be finite.
        (names::MAP, metres(|source| source.peak_error, 0.0)),
        (names::PEAK_ERROR, metres(|source| source.peak_error, f64::NAN)),
        (names::SPREAD, metres(|source| source.spread, f64::NAN)),
        (names::SOURCES, Array::sources((0..metrics.len() as i64).collect())),
    ];
    let mut arrays = fit.arrays.clone();
    arrays.retain(|name, _| CAP.contains(&name.as_str()));
    arrays.extend(own.map(|(name, array)| (name.into(), Arc::new(array))));
    arrays
}

//! From a result and its head to a map of resolution, and its files.

use super::head;
use super::summary::Resolved;
use crate::arguments::{Arguments, Specs};
use crate::report::Reports;
use esikit_analysis::resolution as analysis;
use esikit_model::settings::parse::{choice, count};
use esikit_model::settings::{Group, Orientation, Parser};
use esikit_model::{Estimate, Job, Monitor, Origin, ResolutionFunction, Result, Settings, limits};
use std::path::{Path, PathBuf};

esikit_model::settings! {
    pub struct ResolutionSettings {
        /// The result's head, another of the same sources, or template [default: the one that the result names]
        head: Option<PathBuf> = Parser::path("HEAD").of_head(),
        /// The file for the result that maps the peak error and the spread
        output: Option<PathBuf> = Parser::path("OUT").short('o').required(),
        /// Point spread, where each source's estimate goes; or cross-talk, what reaches each estimate [default: psf]
        function: ResolutionFunction = Parser::text("psf|ctf", |text| choice(text, ResolutionFunction::NAMED)),
        /// Of the sources that the kernel is tested with [default: fixed, along the normals, if the head has a cortex's]
        orientation: Option<Orientation> = Parser::text("free|fixed", |text| choice(text, Orientation::NAMED)),
        /// How many threads to use [default: all]
        threads: usize = Parser::number("N", |text| count(text, 0, limits::THREADS)),
    }
}

/// It takes the settings of reading too.
pub const RESOLUTION_SETTINGS: Specs = &[ResolutionSettings::SPECS, Reports::SPECS];

pub fn resolution_of_file(monitor: &dyn Monitor, result: &Path, arguments: &Arguments) -> Result<Resolved> {
    let fit = esikit_io::read_result_without_courses(result)?;
    resolution(monitor, &fit, &[Origin::file(result)], arguments)
}

/// `origins` are those of `fit`, which no output may replace. It writes a file only if the settings name one.
pub fn resolution(
    monitor: &dyn Monitor,
    fit: &Estimate,
    origins: &[Origin],
    arguments: &Arguments,
) -> Result<Resolved> {
    let own: ResolutionSettings = arguments.group()?;
    let reports: Reports = arguments.group()?;
    let job = Job::new(own.threads, monitor);
    // One that was loaded has its own file as its only origin. One that was just solved has its inputs.
    let file = if let [origin] = origins { origin.files.first() } else { None };
    analysis::check(fit).map_err(|error| match file {
        Some(file) => error.about(file.display()),
        None => error,
    })?;
    let settings = Settings::default();
    let check_outputs = |inputs: &[Origin]| {
        let inputs = Vec::from_iter(inputs);
        if let Some(output) = &own.output {
            esikit_io::check_output(output, &inputs)?;
            esikit_io::toolbox::result_format(output, &settings)?;
        }
        reports.check_beside(own.output.as_deref(), &inputs)
    };
    let mut inputs = origins.to_vec();
    inputs.extend(fit.record.inputs.values().map(|name| Origin::file(Path::new(name))));
    // A head may take seconds to make, so what can be refused without it is refused first.
    check_outputs(&inputs)?;

    job.stage("loading")?;
    let head = match (arguments.heads().last(), &own.head) {
        (Some((_, head)), _) => head::noted(&job, fit, head.clone()),
        (None, Some(name)) => head::named(&job, fit, name, &arguments.group()?)?,
        (None, None) => head::recorded(&job, fit, file.and_then(|file| file.parent()), &arguments.group()?)?,
    };
    inputs.push(head.origin.clone());
    check_outputs(&inputs)?;
    let estimate = analysis::map(&job, fit, &head, own.function, own.orientation)?;
    if let Some(output) = &own.output {
        job.stage("writing")?;
        esikit_io::write_result(&job, output, &estimate, &settings)?;
    }
    reports.write(&job, &estimate)?;
    Ok(Resolved { estimate, inputs, output: own.output, threads: own.threads })
}

//! Fit once, apply often.

use super::map::{add_map, add_sensor_summary};
use crate::covariances::Covariances;
use crate::sensors::SensorSpace;
use crate::suspect::check_data;
use esikit_model::{
    Estimate, Job, Recording, Result, Settings, Signal, TimeCourse, message, names, refuse, setting,
};
use esikit_signal::Data;

/// The kernel of `fit` on another recording, processed as `settings` say. The map is then the output's mean square
/// over the window, whatever it was before; the kernel, and so its scale, is unchanged.
pub fn to_recording(
    job: &Job,
    fit: &Estimate,
    recording: &Recording,
    settings: &Settings,
) -> Result<Estimate> {
    let origin = &recording.origin;
    if fit.applier.is_none() {
        fit.required_kernel()?;
    }
    recording.check()?;
    job.repeat_messages(origin);
    if !settings.fit.versus_recording.is_empty() {
        refuse!(
            BadSetting,
            ("{} needs a filter that is fitted on both recordings", setting("versus_recording")),
            "Solve with it, or apply the kernel to each"
        );
    }
    job.stage("reading")?;
    let (sensors, runs) = SensorSpace::of_kernel(job, fit, recording, settings)?;
    let data = runs.data(job, settings)?;
    let covariances = Covariances::new(job, recording, &sensors, data.as_ref(), &settings.signal, false)?;
    if covariances.window.is_none() {
        refuse!(
            MissingContent,
            about = origin,
            "it holds neither samples nor data_cov to apply the kernel to",
            "Give a recording with one of them"
        );
    }
    if let Some(whole) = covariances.whole.as_ref().filter(|whole| whole.sample_count != Some(1)) {
        let referenced = sensors.referenced_covariance(whole.matrix.clone());
        check_data(job, origin, sensors.names(), &whole.matrix, &referenced, runs.are_screened());
    }
    let steps = [
        ("band", fit.record.band.is_some(), settings.signal.band.is_some()),
        ("notch", fit.record.notch.is_some(), settings.signal.notch.is_some()),
        ("baseline", fit.record.baseline.is_some(), settings.signal.baseline.is_some()),
    ];
    for (name, then, now) in steps {
        if data.is_some() && then && !now {
            job.warn(message!(
                UnusedSetting,
                "the fit's {name} is not carried over",
                "Give it again, unless these data need none"
            ));
        }
    }

    let signal = data.as_ref().map_or(Signal::None, |data| Signal::Sensors(data.samples.clone()));
    let mut applied = Estimate { signal, ..fit.clone() };
    applied.arrays.retain(|name, _| !depends_on_data(name));
    Data::describe(data.as_ref(), recording, &settings.signal, &mut applied.record);
    if applied.record.nave != fit.record.nave && fit.course_unit() == "1" {
        job.note(format_args!(
            "the kernel is scaled to the noise of {} averaged trials, and these data average {}",
            fit.record.nave, applied.record.nave
        ));
    }
    job.stage("mapping")?;
    add_map(job, &mut applied, &sensors, data.as_ref(), &covariances, &[])?;
    add_sensor_summary(job, &mut applied, &sensors, data.as_ref(), None);
    applied.record.inputs.insert("applied_to".into(), origin.name.clone());
    applied.record.hashes.insert("applied_to".into(), recording.hash(job)?);
    applied.record.add_messages(job);
    Ok(applied)
}

fn depends_on_data(name: &str) -> bool {
    [
        names::MAP,
        names::CONDITION_MAPS,
        names::DIPOLE_MOMENTS,
        names::DIPOLE_GOODNESS,
        names::DIPOLE_TIMES,
        names::DIPOLE_CONFIDENCE,
        names::MEASURED_FIELD,
        names::MODELLED_FIELD,
        names::FIELD_MOMENTS,
        names::FIELD_TIME,
    ]
    .contains(&name)
        || (name.starts_with("sensors/") && name != names::SENSOR_CLEANING)
        || name == "times"
        || TimeCourse::ALL.iter().any(|course| course.name() == name)
}

//! Fit once, apply often.

use super::map::{add_map, add_sensor_summary};
use crate::covariances::Covariances;
use crate::sensors::SensorSpace;
use crate::suspect::check_data;
use esikit_model::{Estimate, Job, Recording, Result, Settings, Signal, TimeCourse, message, names, refuse};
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
    fit.required_kernel()?;
    recording.check()?;
    job.repeat_messages(origin);
    let sensors = SensorSpace::of_kernel(job, fit, recording, &settings.fit.bads)?;
    job.stage("reading")?;
    let data = sensors.data(job, recording, &settings.signal)?;
    let covariances = Covariances::new(job, recording, &sensors, data.as_ref(), &settings.signal)?;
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
        check_data(job, origin, sensors.names(), &whole.matrix, &referenced);
    }
    let steps = [
        ("band", fit.record.band, settings.signal.band),
        ("baseline", fit.record.baseline, settings.signal.baseline),
    ];
    for (name, then, now) in steps {
        if data.is_some() && then.is_some() && now.is_none() {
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
    add_sensor_summary(job, &mut applied, &sensors, &covariances, None);
    applied.record.inputs.insert("applied_to".into(), origin.name.clone());
    applied.record.hashes.insert("applied_to".into(), recording.hash(job)?);
    applied.record.add_messages(job);
    Ok(applied)
}

fn depends_on_data(name: &str) -> bool {
    name == names::MAP
        || name.starts_with("sensors/")
        || name == "times"
        || TimeCourse::ALL.iter().any(|course| course.name() == name)
}

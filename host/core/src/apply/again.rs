//! Fit once, apply often.

use super::{add_map, add_sensor_summary};
use crate::channels::find;
use crate::prepare::{Statistics, bad_channels, check_data, check_distinct, reference_covariance};
use crate::signal::Data;
use crate::solve::{repeat_messages, with_messages};
use crate::wording::listed;
use crate::{Course, Estimate, Job, Recording, Result, Settings, Signal, names, refuse};

impl Estimate {
    /// This result's kernel on another recording, processed as `settings` say. The map is then the output's
    /// mean square over the window, whatever it was before; the kernel, and so its scale, is unchanged.
    pub fn applied_to(&self, job: &Job, recording: &Recording, settings: &Settings) -> Result<Self> {
        self.required_kernel()?;
        recording.check()?;
        repeat_messages(job, &recording.origin);
        let used = self.channels_in(job, recording, settings)?;
        job.stage("reading")?;
        let data = Data::new(job, recording, &used, settings)?;
        let statistics = Statistics::new(job, recording, &used, data.as_ref(), settings)?;
        if statistics.window.is_none() {
            refuse!(
                "{}: it holds neither samples nor data_cov to apply the kernel to. Give a recording with \
                 one of them",
                recording.origin
            );
        }
        if let Some(whole) = statistics.whole.as_ref().filter(|whole| whole.sample_count != Some(1)) {
            let referenced = reference_covariance(whole.covariance.clone());
            check_data(job, &recording.origin, &self.channels, &whole.covariance, &referenced);
        }
        let dropped = [
            ("band", self.record.band.is_some() && settings.band.is_none()),
            ("baseline", self.record.baseline.is_some() && settings.baseline.is_none()),
        ];
        for (name, _) in dropped.into_iter().filter(|&(_, dropped)| dropped && data.is_some()) {
            job.warn(format!(
                "the fit's {name} is not carried over. Give it again, unless these data need none"
            ));
        }
        let mut applied = Self {
            signal: data.as_ref().map_or(Signal::None, |data| Signal::Sensors(data.samples.clone())),
            ..self.clone()
        };
        let of_old_data = |name: &str| {
            name == names::MAP
                || name.starts_with("sensors/")
                || name == "times"
                || Course::ALL.iter().any(|course| course.name() == name)
        };
        applied.arrays.retain(|name, _| !of_old_data(name));
        Data::describe(data.as_ref(), recording, settings, &mut applied.record);
        if applied.record.nave != self.record.nave && self.course_unit() == "1" {
            job.note(format!(
                "the kernel is scaled to the noise of {} averaged trials, and these data average {}",
                self.record.nave, applied.record.nave
            ));
        }
        job.stage("mapping")?;
        add_map(job, &mut applied, data.as_ref(), &statistics, &[])?;
        add_sensor_summary(job, &mut applied, &statistics, None);
        applied.record.inputs.insert("applied_to".into(), recording.origin.name.clone());
        applied.record.hashes.insert("applied_to".into(), recording.hash(job)?);
        Ok(with_messages(job, applied))
    }

    /// The recording's index of each channel of the kernel, all of which must be there and good.
    fn channels_in(&self, job: &Job, recording: &Recording, settings: &Settings) -> Result<Vec<usize>> {
        let (found, bad) =
            (find(&self.channels, &recording.channels), bad_channels(job, recording, &settings.bads, &[])?);
        check_distinct(&recording.origin, &recording.channels, |index| found.contains(&Some(index)))?;
        let unusable: Vec<_> = self
            .channels
            .iter()
            .zip(&found)
            .filter(|(_, index)| index.is_none_or(|index| bad[index]))
            .map(|(name, _)| name)
            .collect();
        if !unusable.is_empty() {
            refuse!(
                "{}: the kernel uses channels that are missing or bad here: {}. Fit again with them among \
                 the bads",
                recording.origin,
                listed(unusable)
            );
        }
        Ok(found.into_iter().flatten().collect())
    }
}

//! Everything that is set by name.

use crate::handles::{esi_head, esi_recording};
use crate::status::{create, esi_status, free, guard, say};
use crate::text::{Text, given};
use esikit_api::{Arguments, Inputs, JobSettings, settings_by_job};
use esikit_model::settings::{Group, Kind, ReadingSettings, SettingSpec};
use esikit_model::wording::suggestion;
use esikit_model::{Head, Job, Recording, Settings, refuse};
use esikit_runtime::Estimator;
use esikit_stream::StreamSettings;
use serde_json::json;
use std::ffi::c_char;
use std::mem::MaybeUninit;
use std::sync::Arc;

/// Settings, an estimator's options, and the optional inputs. Each call uses those that concern it.
#[derive(Clone, Default)]
pub struct esi_settings {
    pub solve: Settings,
    pub stream: StreamSettings,
    /// Set if these are the settings of a job other than solving and streaming.
    job: Option<JobSettings>,
    /// All that was set, for the other jobs, each of which parses its own.
    pub arguments: Arguments,
    pub electrodes: Option<Arc<Recording>>,
    noise: Option<Arc<Recording>>,
    further_heads: Vec<Arc<Head>>,
    further_runs: Vec<Arc<Recording>>,
    versus: Vec<Arc<Recording>>,
}

impl esi_settings {
    pub fn or_default(settings: Option<&Self>) -> Self {
        settings.cloned().unwrap_or_default()
    }

    pub fn has_further_runs(&self) -> bool {
        !self.further_runs.is_empty() || !self.versus.is_empty()
    }

    pub fn inputs(
        &self,
        job: &Job,
        estimator: &Estimator,
        head: Option<&esi_head>,
        recording: Option<&esi_recording>,
    ) -> esikit_model::Result<Inputs> {
        let head = given(head, "head")?.0.clone();
        let recording = given(recording, "recording")?.0.clone();
        let inputs = Inputs {
            noise: self.noise.clone(),
            further_heads: self.further_heads.clone(),
            further_runs: self.further_runs.clone(),
            versus: self.versus.clone(),
            ..Inputs::new(head, recording)
        };
        esikit_api::completed(job, estimator, inputs, &self.solve)
    }
}

fn described<'a>(specs: impl IntoIterator<Item = &'a SettingSpec>) -> serde_json::Value {
    let entry = |spec: &SettingSpec| {
        let mut entry = json!(spec);
        entry["yields"] = spec.yields_to_options().into();
        entry
    };
    specs.into_iter().map(entry).collect()
}

/// The names that `esi_settings_set` takes: {"solve": [{"name", "form", "help", "kind", "repeats", "yields"}],
/// "read": [...], "stream": [...]}, and the same under each job of `esi_settings_new_for`. The kinds are switch,
/// number, interval, list, path, head, pair and text. A switch has an empty form, and takes "true" or "false". Set
/// one that repeats once for each value. A binding that takes settings and options by name lets an option win over
/// a setting that yields. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_settings_describe(out: Option<&mut MaybeUninit<*mut c_char>>) -> esi_status {
    say(out, || {
        let mut tables = json!({
            "solve": described(Settings::of_run()),
            "read": described(ReadingSettings::SPECS),
            "stream": described(StreamSettings::SPECS),
        });
        for job in settings_by_job() {
            tables[job.name] = described(&job.own);
        }
        Ok(tables)
    })
}

/// The defaults. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_settings_new(out: Option<&mut MaybeUninit<*mut esi_settings>>) -> esi_status {
    create(out, || Ok(esi_settings::default()))
}

/// The defaults of a job: "sphere_head", "template_head", "bem_head", "simulate", "compare", "batch" or "resolution".
/// They take that job's names, and for "simulate", "compare" and "resolution" those of "read". The job checks their
/// values. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_settings_new_for(
    job: Text,
    out: Option<&mut MaybeUninit<*mut esi_settings>>,
) -> esi_status {
    create(out, || {
        let name = job.get("job")?;
        let jobs = settings_by_job();
        let Some(job) = jobs.iter().find(|job| job.name == name) else {
            refuse!(
                BadArgument,
                "there is no job {name:?}",
                ("{}", suggestion(name, jobs.iter().map(|job| &job.name)))
            );
        };
        Ok(esi_settings { job: Some(job.clone()), ..esi_settings::default() })
    })
}

/// Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_settings_free(settings: Option<Box<esi_settings>>) {
    free(settings);
}

/// Sets a setting as the command line takes it, such as "window" to "0.05:0.15". Setting "event" again replaces
/// it, so list several at once: "T1,T2". Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_settings_set(
    settings: Option<&mut esi_settings>,
    name: Text,
    value: Text,
) -> esi_status {
    guard(|| {
        let settings = given(settings, "settings")?;
        let name = name.get("name")?;
        let value = value.get("value")?;
        if let Some(job) = &settings.job {
            if !job.all().any(|spec| spec.name == name) {
                let known = job.all().map(|spec| spec.name);
                refuse!(
                    BadSetting,
                    ("{} has no setting {name:?}", job.name),
                    ("{}", suggestion(name, known))
                );
            }
            // So that the job's inputs can be read with the same settings.
            settings.solve.reading.set(name, value)?;
        } else if Settings::all().any(|spec| spec.name == name) {
            settings.solve.set(name, value)?;
        } else if !settings.stream.set(name, value)? {
            let known = Settings::all().chain(StreamSettings::SPECS).map(|spec| spec.name);
            refuse!(BadSetting, "there is no setting {name:?}", ("{}", suggestion(name, known)));
        }
        settings.arguments.push(name, value);
        Ok(())
    })
}

/// Sets an option of the estimator, such as "lambda2" to "1/9". The fit checks it. Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_settings_set_option(
    settings: Option<&mut esi_settings>,
    key: Text,
    value: Text,
) -> esi_status {
    guard(|| {
        let settings = given(settings, "settings")?;
        let key = key.get("key")?;
        let value = value.get("value")?;
        settings.solve.set_option(key, value);
        settings.arguments.push("option", format!("{key}={value}"));
        Ok(())
    })
}

/// The number of the first source in options and in "pick": 0 (the default) or 1. What comes back always
/// counts from 0. Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_settings_set_first_source(
    settings: Option<&mut esi_settings>,
    first_source: usize,
) -> esi_status {
    guard(|| {
        if first_source > 1 {
            refuse!(BadSetting, "sources cannot count from {first_source}", "Give 0 or 1");
        }
        given(settings, "settings")?.solve.first_source = first_source;
        Ok(())
    })
}

/// A recording or a covariance of the noise. Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_settings_set_noise(
    settings: Option<&mut esi_settings>,
    noise: Option<&esi_recording>,
) -> esi_status {
    guard(|| {
        given(settings, "settings")?.noise = Some(given(noise, "noise")?.0.clone());
        Ok(())
    })
}

/// Adds a run of the same subject, which a fit pools with its recording. Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_settings_add_run(
    settings: Option<&mut esi_settings>,
    run: Option<&esi_recording>,
) -> esi_status {
    guard(|| {
        given(settings, "settings")?.further_runs.push(given(run, "run")?.0.clone());
        Ok(())
    })
}

/// Adds a run of a second condition, in place of a file that "versus_recording" names. Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_settings_add_versus(
    settings: Option<&mut esi_settings>,
    run: Option<&esi_recording>,
) -> esi_status {
    guard(|| {
        given(settings, "settings")?.versus.push(given(run, "run")?.0.clone());
        Ok(())
    })
}

/// Adds a further head, for robust estimators. Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_settings_add_uncertainty(
    settings: Option<&mut esi_settings>,
    head: Option<&esi_head>,
) -> esi_status {
    guard(|| {
        let settings = given(settings, "settings")?;
        let head = &given(head, "head")?.0;
        settings.further_heads.push(head.clone());
        settings.arguments.push_head("uncertainty", head.clone());
        Ok(())
    })
}

/// Gives a head in memory, in place of a file, to a setting of the kind "head", such as "true_head". Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_settings_add_head(
    settings: Option<&mut esi_settings>,
    name: Text,
    head: Option<&esi_head>,
) -> esi_status {
    guard(|| {
        let settings = given(settings, "settings")?;
        let head = given(head, "head")?;
        let name = name.get("name")?;
        let specs = settings.job.iter().flat_map(JobSettings::all);
        let known = Vec::from_iter(specs.filter(|spec| spec.kind == Kind::Head).map(|spec| spec.name));
        if !known.contains(&name) {
            refuse!(
                BadSetting,
                "no setting {name:?} of this job takes a head",
                ("{}", suggestion(name, known))
            );
        }
        settings.arguments.push_head(name, head.0.clone());
        Ok(())
    })
}

/// For making a head: a recording in memory, in place of the file that "electrodes" names. Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_settings_set_electrodes(
    settings: Option<&mut esi_settings>,
    recording: Option<&esi_recording>,
) -> esi_status {
    guard(|| {
        given(settings, "settings")?.electrodes = Some(given(recording, "recording")?.0.clone());
        Ok(())
    })
}

//! Everything that is set by name.

use crate::handles::{esi_head, esi_recording};
use crate::status::{create, esi_status, free, guard, say};
use crate::text::{Text, given};
use esikit_core::Inputs;
use esikit_model::settings::{Group, ReadingSettings};
use esikit_model::wording::suggestion;
use esikit_model::{Head, Recording, Settings, refuse};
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
    noise: Option<Arc<Recording>>,
    further_heads: Vec<Arc<Head>>,
}

impl esi_settings {
    pub fn or_default(settings: Option<&Self>) -> Self {
        settings.cloned().unwrap_or_default()
    }

    pub fn inputs(
        &self,
        head: Option<&esi_head>,
        recording: Option<&esi_recording>,
    ) -> esikit_model::Result<Inputs> {
        let (head, recording) = (given(head, "head")?.0.clone(), given(recording, "recording")?.0.clone());
        Ok(Inputs {
            noise: self.noise.clone(),
            further_heads: self.further_heads.clone(),
            ..Inputs::new(head, recording)
        })
    }
}

/// The names that `esi_settings_set` takes: {"solve": [{"name", "form", "help", "kind"}], "read": [...],
/// "stream": [...]}. The kinds are switch, number, interval, list, path and text.
/// A switch has an empty form, and takes "true" or "false". Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_settings_describe(out: Option<&mut MaybeUninit<*mut c_char>>) -> esi_status {
    say(out, || {
        Ok(
            json!({"solve": Vec::from_iter(Settings::of_run()), "read": ReadingSettings::SPECS, "stream": StreamSettings::SPECS}),
        )
    })
}

/// The defaults. Any thread.
#[unsafe(no_mangle)]
pub extern "C" fn esi_settings_new(out: Option<&mut MaybeUninit<*mut esi_settings>>) -> esi_status {
    create(out, || Ok(esi_settings::default()))
}

/// Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_settings_free(settings: Option<Box<esi_settings>>) {
    free(settings);
}

/// Sets a setting as the command line takes it, such as "window" to "0.05:0.15". Exclusive.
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
        if Settings::all().any(|spec| spec.name == name) {
            return settings.solve.set(name, value);
        }
        if !settings.stream.set(name, value)? {
            let known = Settings::all().chain(StreamSettings::SPECS).map(|spec| spec.name);
            refuse!(BadSetting, "there is no setting {name:?}", ("{}", suggestion(name, known)));
        }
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
        given(settings, "settings")?.solve.set_option(key.get("key")?, value.get("value")?);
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

/// Adds a further head, for robust estimators. Exclusive.
#[unsafe(no_mangle)]
pub extern "C" fn esi_settings_add_uncertainty(
    settings: Option<&mut esi_settings>,
    head: Option<&esi_head>,
) -> esi_status {
    guard(|| {
        given(settings, "settings")?.further_heads.push(given(head, "head")?.0.clone());
        Ok(())
    })
}

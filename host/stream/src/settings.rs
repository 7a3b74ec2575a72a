//! What a user can set for a stream, besides the settings of a fit.

use esikit_core::settings::{SettingSpec, number};
use esikit_core::{Result, limits, refuse, wording::suggestion};

/// All that [`StreamSettings::set`] takes.
pub const STREAM_SETTINGS: &[SettingSpec] = &[
    SettingSpec {
        name: "output",
        form: "KIND",
        help: "What a push gives: timecourses (default), vectors, regions, power or region-power",
    },
    SettingSpec {
        name: "pick",
        form: "LIST",
        help: "The sources to give, in this order, or all [default: those of the first kernel]",
    },
    SettingSpec {
        name: "smoothing",
        form: "SECONDS",
        help: "The time constant of running power [default: 0.25]",
    },
    SettingSpec {
        name: "memory",
        form: "SECONDS",
        help: "Adapt the kernel to about this much of the latest signal [default: a fixed kernel]",
    },
    SettingSpec {
        name: "forgetting",
        form: "exponential|window",
        help: "Remember a fading covariance (default), or the samples themselves for estimators that need \
               them",
    },
    SettingSpec {
        name: "refit",
        form: "SECONDS|manual",
        help: "The signal between refits in the background; manual leaves them to the caller [default: 1]",
    },
    SettingSpec {
        name: "push_threads",
        form: "N",
        help: "The threads of a push, the caller's included; 0 for all [default: 1]",
    },
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Output {
    Timecourses,
    Vectors,
    Regions,
    Power,
    RegionPower,
}

impl Output {
    const NAMED: [(&str, Self); 5] = [
        ("timecourses", Self::Timecourses),
        ("vectors", Self::Vectors),
        ("regions", Self::Regions),
        ("power", Self::Power),
        ("region-power", Self::RegionPower),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }

    pub fn is_power(self) -> bool {
        matches!(self, Self::Power | Self::RegionPower)
    }

    pub fn is_of_regions(self) -> bool {
        matches!(self, Self::Regions | Self::RegionPower)
    }
}

#[derive(Clone, Debug)]
pub enum Pick {
    All,
    /// As the user counts them: from `Settings::first_source`.
    Sources(Vec<usize>),
}

#[derive(Clone, Debug)]
pub struct StreamSettings {
    pub(crate) output: Output,
    pub(crate) pick: Option<Pick>,
    pub(crate) smoothing: f64,
    pub(crate) memory: Option<f64>,
    pub(crate) window: bool,
    /// None if the caller drives the refits.
    pub(crate) refit: Option<f64>,
    pub(crate) push_threads: usize,
    /// A setting that was given, and would mean nothing without `memory`.
    pub(crate) needs_memory: Option<&'static str>,
}

impl Default for StreamSettings {
    fn default() -> Self {
        let output = Output::Timecourses;
        Self {
            output,
            pick: None,
            smoothing: 0.25,
            memory: None,
            window: false,
            refit: Some(1.0),
            push_threads: 1,
            needs_memory: None,
        }
    }
}

impl StreamSettings {
    /// Sets one of [`STREAM_SETTINGS`] from text.
    pub fn set(&mut self, name: &str, text: &str) -> Result<()> {
        self.assign(name, &text.trim().to_lowercase()).map_err(|error| error.about(name))
    }

    fn assign(&mut self, name: &str, text: &str) -> Result<()> {
        match name {
            "output" if text == "sources" => self.output = Output::Timecourses,
            "output" => self.output = choice(text, &Output::NAMED)?,
            "pick" if text == "all" => self.pick = Some(Pick::All),
            "pick" => {
                let items = text.split([',', ' ']).filter(|item| !item.is_empty());
                let sources = items.map(|item| whole_number(item, limits::SOURCES));
                self.pick = Some(Pick::Sources(sources.collect::<Result<_>>()?));
            }
            "smoothing" => self.smoothing = seconds(text)?,
            "memory" => self.memory = Some(seconds(text)?),
            "forgetting" => {
                self.window = choice(text, &[("exponential", false), ("window", true)])?;
                self.needs_memory = Some("forgetting");
            }
            "refit" if text == "manual" => self.refit = None,
            "refit" => (self.refit, self.needs_memory) = (Some(seconds(text)?), Some("refit")),
            "push_threads" => self.push_threads = whole_number(text, limits::THREADS)?,
            _ => refuse!("a stream has no such setting"),
        }
        Ok(())
    }
}

fn choice<T: Copy>(text: &str, choices: &[(&str, T)]) -> Result<T> {
    match choices.iter().find(|(name, _)| *name == text.replace('_', "-")) {
        Some((_, value)) => Ok(*value),
        None => {
            refuse!("{text:?} is not a choice. {}", suggestion(text, choices.iter().map(|(name, _)| name)))
        }
    }
}

fn seconds(text: &str) -> Result<f64> {
    match number(text)? {
        value if value > 0.0 => Ok(value),
        _ => refuse!("{text:?} is out of range. Give a time in seconds, above 0"),
    }
}

fn whole_number(text: &str, most: usize) -> Result<usize> {
    match number(text)? {
        value if value.fract() == 0.0 && (0.0..=most as f64).contains(&value) => Ok(value as usize),
        _ => refuse!("{text:?} is out of range. Give a whole number from 0 to {most}"),
    }
}

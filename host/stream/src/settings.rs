//! What a user can set for a stream, besides the settings of a fit.

use esikit_model::settings::Parser;
use esikit_model::settings::parse::{choice, count, name_of, positive};
use esikit_model::{Result, limits};

esikit_model::settings! {
    pub struct StreamSettings {
        /// What a push gives: timecourses (default), vectors, regions, power or region-power
        output: OutputKind = Parser::text("KIND", OutputKind::parse),
        /// The sources to give, in this order, or all [default: those of the first kernel]
        pick: Option<Pick> = Parser::list("LIST", Pick::parse),
        /// The time constant of running power [default: 0.25]
        smoothing: Option<f64> = Parser::number("SECONDS", seconds),
        /// Adapt the kernel to about this much of the latest signal [default: a fixed kernel]
        memory: Option<f64> = Parser::number("SECONDS", seconds),
        /// Remember a fading covariance (default), or the samples themselves for estimators that need them
        forgetting: Option<Forgetting> = Parser::text("exponential|window", Forgetting::parse),
        /// The signal between refits in the background; manual leaves them to the caller [default: 1]
        refit: Option<Refit> = Parser::text("SECONDS|manual", Refit::parse),
        /// The threads of a push, the caller's included; 0 for all [default: 1]
        push_threads: Option<usize> = Parser::number("N", |text| count(text, 0, limits::THREADS)),
    }
}

impl StreamSettings {
    pub(crate) fn smoothing_seconds(&self) -> f64 {
        self.smoothing.unwrap_or(0.25)
    }

    /// The seconds between refits; `None` if the caller drives them.
    pub(crate) fn refit_seconds(&self) -> Option<f64> {
        match self.refit {
            None => Some(1.0),
            Some(Refit::Every(seconds)) => Some(seconds),
            Some(Refit::Manual) => None,
        }
    }

    /// A setting that was given, and means nothing without `memory`.
    pub(crate) fn needs_memory(&self) -> Option<&'static str> {
        let refits = matches!(self.refit, Some(Refit::Every(_)));
        self.forgetting.map(|_| "forgetting").or(refits.then_some("refit"))
    }
}

fn seconds(text: &str) -> Result<f64> {
    positive(text, "a time in seconds,")
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum OutputKind {
    #[default]
    Timecourses,
    Vectors,
    Regions,
    Power,
    RegionPower,
}

impl OutputKind {
    const NAMED: &[(&str, Self)] = &[
        ("timecourses", Self::Timecourses),
        ("vectors", Self::Vectors),
        ("regions", Self::Regions),
        ("power", Self::Power),
        ("region-power", Self::RegionPower),
    ];

    fn parse(text: &str) -> Result<Self> {
        if text.eq_ignore_ascii_case("sources") { Ok(Self::Timecourses) } else { choice(text, Self::NAMED) }
    }

    pub fn name(self) -> &'static str {
        name_of(self, Self::NAMED)
    }

    pub fn is_power(self) -> bool {
        matches!(self, Self::Power | Self::RegionPower)
    }

    pub fn is_of_regions(self) -> bool {
        matches!(self, Self::Regions | Self::RegionPower)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub enum Pick {
    All,
    /// As the user counts them: from `Settings::first_source`.
    Sources(Vec<usize>),
}

impl Pick {
    fn parse(text: &str) -> Result<Self> {
        if text.eq_ignore_ascii_case("all") {
            return Ok(Self::All);
        }
        let items = text.split([',', ' ']).filter(|item| !item.is_empty());
        Ok(Self::Sources(items.map(|item| count(item, 0, limits::SOURCES)).collect::<Result<_>>()?))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Forgetting {
    Exponential,
    Window,
}

impl Forgetting {
    fn parse(text: &str) -> Result<Self> {
        choice(text, &[("exponential", Self::Exponential), ("window", Self::Window)])
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Refit {
    /// In seconds of signal.
    Every(f64),
    Manual,
}

impl Refit {
    fn parse(text: &str) -> Result<Self> {
        if text.eq_ignore_ascii_case("manual") { Ok(Self::Manual) } else { seconds(text).map(Self::Every) }
    }
}

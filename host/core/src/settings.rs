//! What a user can set for a run. Every language passes text through [`Settings::set`], so all parse alike.

use crate::{Frame, Result, limits, refuse, wording::suggestion};

/// A setting, for help texts and for the languages that take them as named arguments.
pub struct SettingSpec {
    pub name: &'static str,
    /// Its form, such as "T0:T1". Empty for a switch.
    pub form: &'static str,
    pub help: &'static str,
}

const fn spec(name: &'static str, form: &'static str, help: &'static str) -> SettingSpec {
    SettingSpec { name, form, help }
}

/// All that [`Settings::set`] takes.
pub const SETTINGS: &[SettingSpec] = &[
    spec(
        "window",
        "T0:T1",
        "The samples behind the data covariance and the map, in seconds, ends included [default: all]",
    ),
    spec(
        "baseline",
        "T0:T1",
        "Subtract its mean; estimate the noise from it unless a noise covariance is given",
    ),
    spec(
        "band",
        "LO:HI",
        "A zero-phase band-pass in Hz, before anything else; leave an end out for a high- or low-pass",
    ),
    spec("event", "NAME", "Cut epochs around the events of this name"),
    spec("epoch", "T0:T1", "The span of each epoch around its event, in seconds"),
    spec("average", "", "Average the epochs"),
    spec(
        "contrast",
        "T0:T1",
        "Map the relative change of power from this window to the main one, through one filter fitted on \
         both",
    ),
    spec(
        "covariance",
        "METHOD",
        "How the noise covariance is estimated: empirical (default), ledoit-wolf, oas or diagonal",
    ),
    spec(
        "orientation",
        "free|fixed",
        "Fixed uses the normals [default: free where the head has three components]",
    ),
    spec("frame", "ras|als", "The head's axes, where its file does not say"),
    spec("bads", "A,B", "More bad channels"),
    spec("rank", "N", "Overrule the rank that was found"),
    spec(
        "save",
        "LIST",
        "Of map, kernel, timecourses, vectors, regions [default: map, kernel, and timecourses if under 1 \
         GiB]",
    ),
    spec("precision", "f32|f64", "Of saved time courses [default: f64]"),
    spec(
        "format",
        "NAME",
        "Of the result's file: esikit, fieldtrip, brainstorm, brainstorm-kernel, stc or stc-h5 [default: by \
         its name]",
    ),
    spec("threads", "N", "The threads to use [default: all]"),
    spec("seed", "N", "For estimators that draw random numbers [default: 0]"),
    spec("isolate", "", "Run the plugin in a child process"),
    spec(
        "hang_timeout",
        "SECONDS",
        "End an isolated plugin that has not called the host for this long [default: 30]",
    ),
];

/// From one time or frequency to another, ends included. An end that was left out is infinite.
pub type Interval = [f64; 2];

/// How the noise covariance is estimated from samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Shrinkage {
    #[default]
    Empirical,
    LedoitWolf,
    Oas,
    Diagonal,
}

impl Shrinkage {
    const NAMED: [(&str, Self); 4] = [
        ("empirical", Self::Empirical),
        ("ledoit-wolf", Self::LedoitWolf),
        ("oas", Self::Oas),
        ("diagonal", Self::Diagonal),
    ];

    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].0
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Orientation {
    Free,
    Fixed,
}

/// A part of a result that can be saved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    Map,
    Kernel,
    Timecourses,
    Vectors,
    Regions,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Precision {
    F32,
    #[default]
    F64,
}

/// The settings of [`SETTINGS`], and the estimator's options.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Settings {
    pub window: Option<Interval>,
    pub baseline: Option<Interval>,
    pub band: Option<Interval>,
    pub event: Option<String>,
    pub epoch: Option<Interval>,
    pub average: bool,
    pub contrast: Option<Interval>,
    pub covariance: Shrinkage,
    pub orientation: Option<Orientation>,
    pub frame: Option<Frame>,
    pub bads: Vec<String>,
    pub rank: Option<usize>,
    /// None for the default.
    pub save: Option<Vec<Part>>,
    pub precision: Precision,
    /// Of the result's file. Its writer checks it.
    pub format: Option<String>,
    /// 0 for all. It is for making the `Job`.
    pub threads: usize,
    pub seed: u64,
    pub isolate: bool,
    /// In seconds.
    pub hang_timeout: Option<f64>,
    /// Keys and values as typed. Of two with one key, the later counts.
    pub options: Vec<(String, String)>,
    /// The number of the first source in `options`: 0, or 1 for MATLAB.
    pub first_source: usize,
    /// For a stream's refits: its first fit checked the cleaning, and a channel that has gone bad would now fail that.
    pub cleaning_is_checked: bool,
}

impl Settings {
    /// Sets one of [`SETTINGS`] from text. `bads` adds to the list.
    pub fn set(&mut self, name: &str, text: &str) -> Result<()> {
        if !SETTINGS.iter().any(|setting| setting.name == name) {
            refuse!(
                "there is no setting {name:?}. {}",
                suggestion(name, SETTINGS.iter().map(|setting| setting.name))
            );
        }
        self.assign(name, text.trim())
            .map_err(|error| error.about(format_args!("--{}", name.replace('_', "-"))))
    }

    /// Sets an option of the estimator. It is checked when the estimator is known.
    pub fn set_option(&mut self, key: &str, text: &str) {
        self.options.retain(|(earlier, _)| earlier != key.trim());
        self.options.push((key.trim().into(), text.into()));
    }

    fn assign(&mut self, name: &str, text: &str) -> Result<()> {
        match name {
            "window" => self.window = Some(interval(text)?),
            "baseline" => self.baseline = Some(interval(text)?),
            "band" => self.band = Some(interval(text)?),
            "event" => self.event = Some(text.into()),
            "epoch" => self.epoch = Some(interval(text)?),
            "average" => self.average = switch(text)?,
            "contrast" => self.contrast = Some(interval(text)?),
            "covariance" => self.covariance = choice(text, &Shrinkage::NAMED)?,
            "orientation" => {
                self.orientation =
                    Some(choice(text, &[("free", Orientation::Free), ("fixed", Orientation::Fixed)])?)
            }
            "frame" => self.frame = Some(Frame::parse(text)?),
            "bads" => self.bads.extend(list(text).map(String::from)),
            "rank" => self.rank = Some(whole_number(text, 1, limits::CHANNELS as u64)? as usize),
            "save" => self.save = Some(parts(text)?),
            "precision" => {
                self.precision = choice(text, &[("f32", Precision::F32), ("f64", Precision::F64)])?
            }
            "format" => self.format = Some(text.into()),
            "threads" => self.threads = whole_number(text, 0, limits::THREADS as u64)? as usize,
            "seed" => self.seed = whole_number(text, 0, u64::MAX)?,
            "hang_timeout" => self.hang_timeout = Some(seconds(text)?),
            _ => self.isolate = switch(text)?,
        }
        Ok(())
    }
}

/// A finite number, or a fraction such as 1/9.
pub fn number(text: &str) -> Result<f64> {
    // Word processors turn a hyphen into a minus sign.
    let plain = |text: &str| text.trim().replace('\u{2212}', "-").parse::<f64>().ok();
    let value = match text.split_once('/') {
        Some((above, below)) => plain(above).zip(plain(below)).map(|(above, below)| above / below),
        None => plain(text),
    };
    match value.filter(|value| value.is_finite()) {
        Some(value) => Ok(value),
        None if plain(&text.replace(',', ".")).is_some_and(f64::is_finite) => {
            refuse!("{text:?} is not a number. Write a decimal point")
        }
        None => refuse!("{text:?} is not a finite number. Write it like 0.05, 1e-3 or 1/9"),
    }
}

fn seconds(text: &str) -> Result<f64> {
    match number(text)? {
        seconds if (1e-3..=1e9).contains(&seconds) => Ok(seconds),
        _ => refuse!("{text:?} is out of range. Give from 0.001 to 1e9 seconds"),
    }
}

fn whole_number(text: &str, least: u64, most: u64) -> Result<u64> {
    match text.trim_end_matches(".0").parse() {
        Ok(value) if (least..=most).contains(&value) => Ok(value),
        _ => refuse!("{text:?} is out of range. Give a whole number from {least} to {most}"),
    }
}

/// Two numbers with a colon between them. Either may be left out.
pub fn interval(text: &str) -> Result<Interval> {
    let Some((start, end)) = text.split_once(':') else {
        refuse!("{text:?} has no colon. Write the two ends like -0.2:0");
    };
    let end_of = |text: &str, open: f64| if text.trim().is_empty() { Ok(open) } else { number(text) };
    let (start, end) = (end_of(start, f64::NEG_INFINITY)?, end_of(end, f64::INFINITY)?);
    if start > end {
        refuse!("{text:?} ends before it starts. Put the smaller number first");
    }
    Ok([start, end])
}

fn list(text: &str) -> impl Iterator<Item = &str> {
    text.split(',').map(str::trim).filter(|item| !item.is_empty())
}

fn choice<T: Copy>(text: &str, choices: &[(&str, T)]) -> Result<T> {
    match choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(&text.replace('_', "-"))) {
        Some((_, value)) => Ok(*value),
        None => {
            refuse!("{text:?} is not a choice. {}", suggestion(text, choices.iter().map(|(name, _)| name)))
        }
    }
}

fn switch(text: &str) -> Result<bool> {
    choice(text, &[("true", true), ("false", false), ("1", true), ("0", false), ("yes", true), ("no", false)])
}

fn parts(text: &str) -> Result<Vec<Part>> {
    use Part::*;
    let named = [
        ("map", Map),
        ("kernel", Kernel),
        ("timecourses", Timecourses),
        ("vectors", Vectors),
        ("regions", Regions),
    ];
    if list(text).next().is_none() {
        refuse!("the list is empty. Name at least one of map, kernel, timecourses, vectors and regions");
    }
    list(text).map(|item| choice(item, &named)).collect()
}

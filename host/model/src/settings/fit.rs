//! The settings that shape the problem which an estimator is given.

use super::declare::Parser;
use super::parse::{choice, count, items, name_of, number, whole_number};
use crate::channels::find_one;
use crate::geometry::Frame;
use crate::{Result, limits, refuse};
use std::path::PathBuf;

crate::settings! {
    pub struct FitSettings {
        /// How the noise covariance is estimated: empirical (default), ledoit-wolf, oas, diagonal, or background,
        /// a model of the brain's own activity that needs no baseline
        covariance: Shrinkage = Parser::text("METHOD", |text| choice(text, Shrinkage::NAMED)),
        /// What a beamformer is fitted to where the data are an average: the single trials (default), or the average
        data_covariance: Trials = Parser::text("trials|average", |text| choice(text, Trials::NAMED)),
        /// Fixed uses the normals [default: free where the head has three components]
        orientation: Option<Orientation> = Parser::text("free|fixed", |text| choice(text, Orientation::NAMED)),
        /// The head's axes, where its file does not say; on the template, those of the electrodes' positions
        frame: Option<Frame> = Parser::text("ras|als", Frame::parse),
        /// The recording's electrodes: a file of their positions, or a cap such as biosemi128
        electrodes: Option<PathBuf> = Parser::path("FILE|CAP"),
        /// A robust estimator's further heads, as the brain's conductivity over the skull's, or none [default:
        /// on the template or a BEM of esikit's, its own ratio and a quarter less and more: 15,20,25]
        skull_ratios: Option<Vec<f64>> = Parser::list("A,B|none", skull_ratios),
        /// More bad channels; auto stands for those that are found bad
        bads: Vec<String> = Parser::names("auto,A,B"),
        /// A recording of a second condition, compared as with versus; may be repeated for its runs
        versus_recording: Vec<PathBuf> = Parser::paths("FILE"),
        /// For data that have been through a Laplacian or the like, as FieldTrip's elec.tra states: apply it to the
        /// lead field, or ignore it since the lead field holds it
        tra: Option<Tra> = Parser::text("apply|ignore", |text| choice(text, Tra::NAMED)),
        /// Overrule the rank that was found
        rank: Option<usize> = Parser::number("N", |text| count(text, 1, limits::CHANNELS)),
        /// For estimators that draw random numbers [default: 0]
        seed: u64 = Parser::number("N", |text| whole_number(text, 0, u64::MAX)),
    }
}

/// Whether a name among the bad channels stands for those that are found bad. A channel of that name wins.
pub fn is_auto(name: &str, channels: &[impl AsRef<str>]) -> bool {
    name.trim().eq_ignore_ascii_case("auto") && find_one(name, channels).is_none()
}

/// Each takes a solve of its own, and a lead field in memory.
const MOST_SKULL_RATIOS: usize = 16;

fn skull_ratios(text: &str) -> Result<Vec<f64>> {
    // A flag that is repeated adds up, and none overrules what came before it.
    let text = text.to_lowercase();
    let after_none = text.rsplit_once("none").map(|(_, later)| later);
    let ratios = items(after_none.unwrap_or(&text)).map(number).collect::<Result<Vec<f64>>>()?;
    if after_none.is_some() && ratios.is_empty() {
        return Ok(ratios);
    }
    if !(1..=MOST_SKULL_RATIOS).contains(&ratios.len())
        || ratios.iter().any(|ratio| !(1.0..=1000.0).contains(ratio))
    {
        refuse!(
            BadSetting,
            "{text:?} is out of range",
            "Give up to {MOST_SKULL_RATIOS} ratios from 1 to 1000, like 15,20,25, or none"
        );
    }
    Ok(ratios)
}

/// How the noise covariance is estimated from samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Shrinkage {
    #[default]
    Empirical,
    LedoitWolf,
    Oas,
    Diagonal,
    /// White noise at the sensors, and equal, independent activity of all the head's sources.
    Background,
}

impl Shrinkage {
    const NAMED: &[(&str, Self)] = &[
        ("empirical", Self::Empirical),
        ("ledoit-wolf", Self::LedoitWolf),
        ("oas", Self::Oas),
        ("diagonal", Self::Diagonal),
        ("background", Self::Background),
    ];

    pub fn name(self) -> &'static str {
        name_of(self, Self::NAMED)
    }
}

/// What a beamformer is fitted to, where the data are an average.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Trials {
    #[default]
    Single,
    Average,
}

impl Trials {
    const NAMED: &[(&str, Self)] = &[("trials", Self::Single), ("average", Self::Average)];
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Orientation {
    Free,
    Fixed,
}

impl Orientation {
    pub const NAMED: &[(&str, Self)] = &[("free", Self::Free), ("fixed", Self::Fixed)];
}

/// What becomes of a recording's derivation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tra {
    Apply,
    Ignore,
}

impl Tra {
    const NAMED: &[(&str, Self)] = &[("apply", Self::Apply), ("ignore", Self::Ignore)];
}

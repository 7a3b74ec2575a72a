//! The settings that lead from a recording's samples to the data that are solved. All of them need samples.

use super::declare::Parser;
use super::parse::{Interval, number, positive};
use crate::{Result, refuse};

crate::settings! {
    pub struct SignalSettings {
        /// The samples behind the data covariance and the map, in seconds, ends included [default: all]
        window: Option<Interval> = Parser::interval("T0:T1"),
        /// Subtract its mean; estimate the noise from it unless a noise covariance is given
        baseline: Option<Interval> = Parser::interval("T0:T1"),
        /// A zero-phase band-pass in Hz, before anything else; leave an end out for a high- or low-pass
        band: Option<Interval> = Parser::interval("LO:HI"),
        /// Remove the mains of this frequency, and its harmonics
        notch: Option<f64> = Parser::number("HZ", notch),
        /// Lower the sampling rate to this, after filtering
        resample: Option<f64> = Parser::number("HZ", |text| positive(text, "a rate in Hz,")),
        /// Cut epochs around the events of these names; of an epoched recording, pick those epochs
        event: Option<String> = Parser::list("A,B", |text| Ok(text.to_owned())),
        /// The events of a second condition. Map the relative change of power from it, or with an average the
        /// difference wave, through one filter fitted on both
        versus: Option<String> = Parser::list("C,D", |text| Ok(text.to_owned())),
        /// The span of each epoch around its event, in seconds
        epoch: Option<Interval> = Parser::interval("T0:T1"),
        /// Average the epochs
        average: bool = Parser::switch(),
        /// Map the relative change of power from this window to the main one, through one filter fitted on both
        contrast: Option<Interval> = Parser::interval("T0:T1"),
        /// Leave out epochs, or seconds of continuous data, whose peak-to-peak amplitude is above this or, with
        /// auto, far above the rest
        reject: Option<Reject> = Parser::text("auto|150uV", Reject::parse),
        /// Keep the stretches and epochs that the recording marks as bad
        keep_marked: bool = Parser::switch(),
    }
}

/// Below this the notches at the harmonics would take a large share of the spectrum.
const LOWEST_NOTCH: f64 = 5.0;

fn notch(text: &str) -> Result<f64> {
    match number(text.to_lowercase().trim_end_matches("hz"))? {
        frequency if frequency >= LOWEST_NOTCH => Ok(frequency),
        _ => refuse!(
            BadSetting,
            "{text:?} is out of range",
            "Give {LOWEST_NOTCH} Hz or more, such as 50 or 60"
        ),
    }
}

/// The limit of peak-to-peak amplitude.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reject {
    Auto,
    Volts(f64),
}

impl Reject {
    /// No limit for EEG comes near this many volts, so a larger bare number is in a unit that was left out.
    const MOST_BARE_VOLTS: f64 = 0.01;

    fn parse(text: &str) -> Result<Self> {
        let text = text.to_lowercase();
        if text == "auto" {
            return Ok(Self::Auto);
        }
        let units = [("uv", 1e-6), ("\u{b5}v", 1e-6), ("\u{3bc}v", 1e-6), ("mv", 1e-3), ("v", 1.0)];
        let stated = units.into_iter().find_map(|(unit, volts)| Some((text.strip_suffix(unit)?, volts)));
        match stated {
            Some((size, volts)) => Ok(Self::Volts(positive(size, "an amplitude")? * volts)),
            None => match number(&text) {
                Ok(volts) if volts > 0.0 && volts <= Self::MOST_BARE_VOLTS => Ok(Self::Volts(volts)),
                _ => refuse!(
                    BadSetting,
                    "{text:?} is no amplitude with a unit",
                    "Write it like 150uV, or give auto"
                ),
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_limit_has_a_unit_or_is_plainly_in_volts() {
        for text in ["150uV", "150 \u{b5}V", "150\u{3bc}V", "0.15 mV", "150e-6", "1.5e-4V"] {
            let Ok(Reject::Volts(volts)) = Reject::parse(text) else { panic!("{text}") };
            assert!((volts - 150e-6).abs() < 1e-18, "{text}");
        }
        assert_eq!(Reject::parse("AUTO"), Ok(Reject::Auto));
        assert!(["150", "0uV", "-1uV", "uV", ""].iter().all(|text| Reject::parse(text).is_err()));
    }
}

//! The settings that lead from a recording's samples to the data that are solved. All of them need samples.

use super::declare::Parser;
use super::parse::Interval;

crate::settings! {
    pub struct SignalSettings {
        /// The samples behind the data covariance and the map, in seconds, ends included [default: all]
        window: Option<Interval> = Parser::interval("T0:T1"),
        /// Subtract its mean; estimate the noise from it unless a noise covariance is given
        baseline: Option<Interval> = Parser::interval("T0:T1"),
        /// A zero-phase band-pass in Hz, before anything else; leave an end out for a high- or low-pass
        band: Option<Interval> = Parser::interval("LO:HI"),
        /// Cut epochs around the events of this name
        event: Option<String> = Parser::text("NAME", |text| Ok(text.to_owned())),
        /// The span of each epoch around its event, in seconds
        epoch: Option<Interval> = Parser::interval("T0:T1"),
        /// Average the epochs
        average: bool = Parser::switch(),
        /// Map the relative change of power from this window to the main one, through one filter fitted on both
        contrast: Option<Interval> = Parser::interval("T0:T1"),
    }
}

//! The settings that shape the problem which an estimator is given.

use super::declare::Parser;
use super::parse::{choice, count, name_of, whole_number};
use crate::geometry::Frame;
use crate::limits;

crate::settings! {
    pub struct FitSettings {
        /// How the noise covariance is estimated: empirical (default), ledoit-wolf, oas or diagonal
        covariance: Shrinkage = Parser::text("METHOD", |text| choice(text, Shrinkage::NAMED)),
        /// Fixed uses the normals [default: free where the head has three components]
        orientation: Option<Orientation> = Parser::text("free|fixed", |text| choice(text, Orientation::NAMED)),
        /// The head's axes, where its file does not say
        frame: Option<Frame> = Parser::text("ras|als", Frame::parse),
        /// More bad channels
        bads: Vec<String> = Parser::names("A,B"),
        /// Overrule the rank that was found
        rank: Option<usize> = Parser::number("N", |text| count(text, 1, limits::CHANNELS)),
        /// For estimators that draw random numbers [default: 0]
        seed: u64 = Parser::number("N", |text| whole_number(text, 0, u64::MAX)),
    }
}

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
    const NAMED: &[(&str, Self)] = &[
        ("empirical", Self::Empirical),
        ("ledoit-wolf", Self::LedoitWolf),
        ("oas", Self::Oas),
        ("diagonal", Self::Diagonal),
    ];

    pub fn name(self) -> &'static str {
        name_of(self, Self::NAMED)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Orientation {
    Free,
    Fixed,
}

impl Orientation {
    const NAMED: &[(&str, Self)] = &[("free", Self::Free), ("fixed", Self::Fixed)];
}

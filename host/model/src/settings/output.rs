//! The settings that say what of a result is saved, and how.

use super::declare::Parser;
use super::parse::{choice, items};
use crate::error::Result;
use crate::refuse;

crate::settings! {
    pub struct OutputSettings {
        /// Of map, kernel, timecourses, vectors, regions [default: map, kernel, and timecourses if under 1 GiB]
        save: Option<Vec<Part>> = Parser::list("LIST", Part::parse_list),
        /// Of saved time courses [default: f64]
        precision: Precision = Parser::text("f32|f64", |text| choice(text, Precision::NAMED)),
        /// Of the result's file: esikit, fieldtrip, brainstorm, brainstorm-kernel, stc or stc-h5 [default: by
        /// its name]
        format: Option<Format> = Parser::text("NAME", Format::parse),
    }
}

impl OutputSettings {
    /// Whether `save` was given, and names `part`.
    pub fn asks_for(&self, part: Part) -> bool {
        self.save.as_ref().is_some_and(|parts| parts.contains(&part))
    }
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

impl Part {
    const NAMED: &[(&str, Self)] = &[
        ("map", Self::Map),
        ("kernel", Self::Kernel),
        ("timecourses", Self::Timecourses),
        ("vectors", Self::Vectors),
        ("regions", Self::Regions),
    ];

    fn parse_list(text: &str) -> Result<Vec<Self>> {
        if items(text).next().is_none() {
            refuse!(
                BadSetting,
                "the list is empty",
                "Name at least one of map, kernel, timecourses, vectors and regions"
            );
        }
        items(text).map(|item| choice(item, Self::NAMED)).collect()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Precision {
    F32,
    #[default]
    F64,
}

impl Precision {
    const NAMED: &[(&str, Self)] = &[("f32", Self::F32), ("f64", Self::F64)];
}

/// The format of a result's file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Esikit,
    Fieldtrip,
    Brainstorm,
    BrainstormKernel,
    Stc,
    StcH5,
}

impl Format {
    const NAMED: &[(&str, Self)] = &[
        ("esikit", Self::Esikit),
        ("fieldtrip", Self::Fieldtrip),
        ("brainstorm", Self::Brainstorm),
        ("brainstorm-kernel", Self::BrainstormKernel),
        ("stc", Self::Stc),
        ("stc-h5", Self::StcH5),
    ];

    pub fn parse(text: &str) -> Result<Self> {
        choice(text, Self::NAMED)
    }
}

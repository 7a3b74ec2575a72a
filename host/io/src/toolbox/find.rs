//! Tells the toolboxes' structures apart by their fields.

use crate::mat::{Fields, Value};
use std::fmt;

/// How far below the top a user's own structures and cells may hold one.
const DEPTH: usize = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    FieldtripRaw,
    FieldtripTimelock,
    FieldtripElectrodes,
    FieldtripLeadfield,
    Eeglab,
    EeglabWithoutData,
    BrainstormData,
    BrainstormCovariance,
    BrainstormChannels,
    BrainstormHead,
    BrainstormSurface,
    NewYorkHead,
    MneForward,
    /// Recognised, but no input.
    Other(&'static str),
}

use Kind::*;

impl Kind {
    pub const HEADS: &[Self] = &[FieldtripLeadfield, BrainstormHead, NewYorkHead, MneForward];
    /// Samples come before a covariance, and that before bare electrodes.
    pub const RECORDINGS: &[&[Self]] = &[
        &[FieldtripRaw, FieldtripTimelock, Eeglab, BrainstormData],
        &[BrainstormCovariance],
        &[FieldtripElectrodes, EeglabWithoutData, BrainstormChannels],
    ];

    fn of(fields: Fields) -> Option<Self> {
        let has = |names: &[&str]| fields.declares(names);
        let cell = |name| matches!(fields.get(name), Some(Value::Cell { .. }));
        let any = |names: &[&str]| names.iter().any(|name| has(&[name]));
        let tests = [
            (has(&["nbchan", "srate"]) && fields.has("data"), Eeglab),
            (has(&["nbchan", "srate", "chanlocs"]), EeglabWithoutData),
            (has(&["pos"]) && cell("leadfield"), FieldtripLeadfield),
            (has(&["label", "freq"]), Other("a FieldTrip spectrum")),
            (has(&["label", "topo"]), Other("FieldTrip components")),
            (has(&["label", "time"]) && cell("trial"), FieldtripRaw),
            (has(&["label", "time"]) && any(&["avg", "trial", "individual"]), FieldtripTimelock),
            (has(&["label", "cov"]), FieldtripTimelock),
            (has(&["label"]) && any(&["coilpos", "coilori", "ori"]) && !has(&["pos"]), Other("MEG sensors")),
            (has(&["label"]) && any(&["elecpos", "chanpos", "pnt"]), FieldtripElectrodes),
            (has(&["pos"]) && any(&["avg", "pow", "mom"]), Other("a FieldTrip source result")),
            (has(&["pos"]) && any(&["inside", "tri"]), Other("a FieldTrip source model with no lead field")),
            (has(&["Gain", "GridLoc"]), BrainstormHead),
            (any(&["ImageGridAmp", "ImagingKernel"]), Other("a Brainstorm result")),
            (has(&["F", "Time"]), BrainstormData),
            (has(&["NoiseCov"]), BrainstormCovariance),
            (fields.child("Channel").declares(&["Name", "Type"]), BrainstormChannels),
            (has(&["Vertices", "Faces"]), BrainstormSurface),
            (has(&["cortex75K", "clab_electrodes"]), NewYorkHead),
            (has(&["sol", "source_rr"]), MneForward),
            (has(&["vertices", "tstep"]), Other("an MNE source estimate")),
        ];
        tests.into_iter().find(|test| test.0).map(|test| test.1)
    }

    fn words(self) -> &'static str {
        match self {
            FieldtripRaw => "FieldTrip raw data",
            FieldtripTimelock => "FieldTrip timelock data",
            FieldtripElectrodes => "FieldTrip electrodes",
            FieldtripLeadfield => "a FieldTrip lead field",
            Eeglab => "an EEGLAB dataset",
            EeglabWithoutData => "an EEGLAB dataset with no samples",
            BrainstormData => "Brainstorm data",
            BrainstormCovariance => "a Brainstorm covariance",
            BrainstormChannels => "Brainstorm channels",
            BrainstormHead => "a Brainstorm head model",
            BrainstormSurface => "a Brainstorm surface",
            NewYorkHead => "the New York Head",
            MneForward => "an MNE forward solution",
            Other(words) => words,
        }
    }
}

pub(super) struct Found<'a> {
    /// As MATLAB would write it, such as `subject.erp{2}`. Empty for the top of the tree.
    pub path: String,
    pub kind: Kind,
    pub fields: Fields<'a>,
}

impl fmt::Display for Found<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.path.as_str() {
            "" => f.write_str(self.kind.words()),
            path => write!(f, "{path} ({})", self.kind.words()),
        }
    }
}

pub(super) fn structures(value: &Value) -> Vec<Found<'_>> {
    let mut found = Vec::new();
    search(value, "", DEPTH, &mut found);
    found
}

fn search<'a>(value: &'a Value, path: &str, depth: usize, found: &mut Vec<Found<'a>>) {
    let nests = |value: &Value| depth > 0 && matches!(value, Value::Cell { .. } | Value::Struct { .. });
    for (index, item) in value.items().iter().enumerate().filter(|(_, item)| nests(item)) {
        search(item, &format!("{path}{{{}}}", index + 1), depth - 1, found);
    }
    let several = value.elements().len() > 1;
    for (index, fields) in value.elements().enumerate() {
        let path = if several { format!("{path}({})", index + 1) } else { path.into() };
        if let Some(kind) = Kind::of(fields) {
            found.push(Found { path, kind, fields });
            continue;
        }
        // A configuration holds copies of a call's inputs.
        for (name, child) in fields.iter().filter(|(name, child)| nests(child) && *name != "cfg") {
            search(child, format!("{path}.{name}").trim_start_matches('.'), depth - 1, found);
        }
    }
}

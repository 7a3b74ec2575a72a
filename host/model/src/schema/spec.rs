//! What is said of a field, whichever struct holds it.

use crate::limits;

/// What an axis of an array runs over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    Channel,
    /// The channels that a list picks.
    ListedChannel,
    /// All the sources of the head.
    Source,
    /// Those that a result's `sources` lists.
    KeptSource,
    Xyz,
    Triangle,
    Corner,
    /// Of a surface of the head, and no source.
    Vertex,
    /// From the brain outwards.
    Tissue,
    /// The nasion, and the left and right preauricular points.
    Landmark,
    Region,
    Dipole,
    /// The two that a result compares.
    Condition,
    /// The samples that dipoles were fitted to.
    DipoleTime,
    Projector,
    Event,
    Epoch,
    Time,
    /// The thinned samples that a report draws.
    SensorTime,
    Eigenvalue,
}

impl Axis {
    /// As files and the bindings have it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Channel => "channel",
            Self::ListedChannel => "listed_channel",
            Self::Source => "source",
            Self::KeptSource => "kept_source",
            Self::Xyz => "xyz",
            Self::Triangle => "triangle",
            Self::Corner => "corner",
            Self::Vertex => "vertex",
            Self::Tissue => "tissue",
            Self::Landmark => "landmark",
            Self::Region => "region",
            Self::Dipole => "dipole",
            Self::Condition => "condition",
            Self::DipoleTime => "dipole_time",
            Self::Projector => "projector",
            Self::Event => "event",
            Self::Epoch => "epoch",
            Self::Time => "time",
            Self::SensorTime => "sensor_time",
            Self::Eigenvalue => "eigenvalue",
        }
    }

    /// Its greatest length.
    pub fn limit(self) -> usize {
        match self {
            Self::Channel | Self::ListedChannel | Self::Projector | Self::Eigenvalue => limits::CHANNELS,
            Self::Source | Self::KeptSource | Self::Vertex | Self::Region | Self::Dipole => limits::SOURCES,
            Self::Xyz | Self::Corner | Self::Landmark => 3,
            Self::Condition => 2,
            Self::Tissue => limits::SHELLS,
            Self::Triangle => limits::TRIANGLES,
            Self::Event => limits::EVENTS,
            Self::Epoch => limits::EPOCHS,
            Self::Time | Self::DipoleTime | Self::SensorTime => limits::SAMPLES,
        }
    }
}

/// Where a field can be given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    Everywhere,
    Files,
    /// In C and the bindings.
    Memory,
}

#[derive(Clone, Copy, Debug)]
pub struct Spec {
    /// In C and, unless said otherwise below, in files.
    pub name: &'static str,
    pub axes: &'static [Axis],
    /// Empty if it has none, or has that of the recording.
    pub unit: &'static str,
    pub required: bool,
    /// Whether it holds places in a list, which MATLAB counts from 1.
    pub counts: bool,
    pub reach: Reach,
    /// The dataset and its attribute, where files keep it as one.
    pub attribute: Option<(&'static str, &'static str)>,
    pub in_result_file: &'static str,
    /// In a result that C or a binding holds.
    pub in_result: &'static str,
    /// Whether release 1 had it. The name of a later field gives way to an estimator's option of that name.
    pub original: bool,
}

impl Spec {
    pub(super) const fn new(name: &'static str, axes: &'static [Axis]) -> Self {
        Self {
            name,
            axes,
            unit: "",
            required: false,
            counts: false,
            reach: Reach::Everywhere,
            attribute: None,
            in_result_file: name,
            in_result: name,
            original: false,
        }
    }

    /// A field that release 1 had.
    pub(super) const fn original(name: &'static str, axes: &'static [Axis]) -> Self {
        Self { original: true, ..Self::new(name, axes) }
    }

    pub(super) const fn unit(self, unit: &'static str) -> Self {
        Self { unit, ..self }
    }

    pub(super) const fn required(self) -> Self {
        Self { required: true, ..self }
    }

    pub(super) const fn counts(self) -> Self {
        Self { counts: true, ..self }
    }

    pub(super) const fn only(self, reach: Reach) -> Self {
        Self { reach, ..self }
    }

    pub(super) const fn attribute(self, dataset: &'static str, attribute: &'static str) -> Self {
        Self { attribute: Some((dataset, attribute)), ..self }
    }

    pub(super) const fn in_results(self, file: &'static str, memory: &'static str) -> Self {
        Self { in_result_file: file, in_result: memory, ..self }
    }

    /// The greatest length of its first axis.
    pub fn limit(&self) -> usize {
        self.axes.first().map_or(1, |axis| axis.limit())
    }

    pub fn axis_names(&self) -> Vec<String> {
        self.axes.iter().map(|axis| axis.name().into()).collect()
    }
}

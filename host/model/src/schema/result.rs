//! The arrays of a result, beside its geometry and its channels. Their units depend on the estimator.

use super::spec::Axis::{self, *};
use crate::{Estimate, names};
use serde_json::json;

pub struct ResultArray {
    pub name: &'static str,
    /// All that it can have. `Epoch` is there if the recording has epochs, and `Xyz` if one more axis is.
    pub axes: &'static [Axis],
    /// "reals", "integers" or "sources".
    pub kind: &'static str,
}

const fn reals(name: &'static str, axes: &'static [Axis]) -> ResultArray {
    ResultArray { name, axes, kind: "reals" }
}

const fn sources(name: &'static str, axes: &'static [Axis]) -> ResultArray {
    ResultArray { name, axes, kind: "sources" }
}

pub static RESULT: &[ResultArray] = &[
    reals(names::MAP, &[Source]),
    reals(names::CONDITION_MAPS, &[Condition, Source]),
    reals(names::PEAK_ERROR, &[Source]),
    reals(names::SPREAD, &[Source]),
    sources(names::SOURCES, &[KeptSource]),
    reals(names::KERNEL, &[KeptSource, Xyz, Channel]),
    reals(names::ORIENTATIONS, &[KeptSource, Xyz]),
    reals("times", &[Time]),
    reals("timecourses", &[Epoch, KeptSource, Time]),
    reals("vectors", &[Epoch, KeptSource, Xyz, Time]),
    reals("regions/timecourses", &[Epoch, Region, Xyz, Time]),
    sources(names::DIPOLE_SOURCES, &[Dipole]),
    reals(names::DIPOLE_POSITIONS, &[Dipole, Xyz]),
    reals(names::DIPOLE_MOMENTS, &[Epoch, Dipole, Xyz, DipoleTime]),
    reals(names::DIPOLE_GOODNESS, &[Epoch, DipoleTime]),
    reals(names::DIPOLE_TIMES, &[DipoleTime]),
    reals(names::DIPOLE_CONFIDENCE, &[Dipole]),
    reals(names::SENSOR_DATA, &[Channel, SensorTime]),
    reals(names::SENSOR_TIMES, &[SensorTime]),
    reals(names::WHITENED_POWER, &[SensorTime]),
    reals(names::DATA_SPECTRUM, &[Eigenvalue]),
    reals(names::NOISE_SPECTRUM, &[Eigenvalue]),
    reals(names::SENSOR_CLEANING, &[Channel, ListedChannel]),
    reals(names::SENSOR_POSITIONS, &[Channel, Xyz]),
    reals(names::SENSOR_RESIDUALS, &[Channel]),
    reals(names::SCALP_VERTICES, &[Vertex, Xyz]),
    ResultArray { name: names::SCALP_TRIANGLES, axes: &[Triangle, Corner], kind: "integers" },
];

pub fn describe_result_arrays() -> serde_json::Value {
    let describe = |array: &ResultArray| {
        let axes = Vec::from_iter(array.axes.iter().map(|axis| axis.name()));
        json!({"name": array.name, "kind": array.kind, "axes": axes})
    };
    RESULT.iter().map(describe).collect()
}

impl Estimate {
    /// The names of the `rank` axes of one of its arrays or time courses. An estimator does not name those of its
    /// own arrays, so they are numbered as xarray numbers them.
    pub fn axes(&self, name: &str, rank: usize) -> Vec<String> {
        let declared = RESULT.iter().find(|array| array.name == name).map_or(&[][..], |array| array.axes);
        let mut axes = declared.to_vec();
        axes.retain(|&axis| axis != Epoch || self.record.epoch_count.is_some());
        if axes.len() > rank {
            axes.retain(|&axis| axis != Xyz);
        }
        if axes.len() == rank {
            axes.iter().map(|axis| axis.name().into()).collect()
        } else {
            (0..rank).map(|axis| format!("dim_{axis}")).collect()
        }
    }
}

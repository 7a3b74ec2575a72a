//! What every layout is read into.

use esikit_model::Frame;
use esikit_model::numerics::Vector3;

/// Points as a file gives them, landmarks included.
#[derive(Default)]
pub(super) struct Points {
    pub named: Vec<(String, [f64; 3])>,
    /// Those that the file marks as no electrodes, whatever their names.
    pub fiducials: Vec<(String, [f64; 3])>,
    /// Nasion, left and right from a file beside it, in the unit of the points.
    pub stated_landmarks: Option<[[f64; 3]; 3]>,
    /// In metres.
    pub unit: Option<f64>,
    /// The layout's own, if it has one.
    pub frame: Option<Frame>,
    /// Whether the points are only directions.
    pub polar: bool,
    /// What was assumed in reading them.
    pub note: Option<String>,
}

impl Points {
    pub fn known(&self) -> Vec<Vector3> {
        let points = self.named.iter().map(|(_, point)| Vector3::from(*point));
        points.filter(|point| point.sum().is_finite()).collect()
    }
}

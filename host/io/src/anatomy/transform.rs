//! A coregistration, and what makes one plausible.

use esikit_model::numerics::nalgebra::Matrix4;
use esikit_model::{Origin, Result, message, refuse};

#[derive(Clone, Debug)]
pub struct Transform {
    pub origin: Origin,
    /// Takes an electrode's [x, y, z, 1] to the surfaces' frame, both in metres.
    pub matrix: Matrix4<f64>,
    /// Whether the file says that it takes MNE's head frame to surface RAS. That frame has x through the ears'
    /// landmarks to the right, and y through the nasion. Otherwise it applies to the positions as they are given.
    pub from_mne_head: bool,
}

/// The frames that a file names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    HeadToMri,
    MriToHead,
}

impl Transform {
    /// Refuses a `matrix`, in metres, that cannot take one head to itself.
    pub(super) fn new(
        mut origin: Origin,
        matrix: Matrix4<f64>,
        direction: Option<Direction>,
    ) -> Result<Self> {
        if let Some(value) = matrix.iter().find(|value| !(-1e6..1e6).contains(*value)) {
            refuse!(Inconsistent, "its matrix holds {value:e}", "Save the coregistration again");
        }
        let linear = matrix.fixed_view::<3, 3>(0, 0).into_owned();
        let scales = linear.singular_values();
        let least = scales.min();
        let most = scales.max();
        if least < 0.7 || most > 1.4 {
            refuse!(
                Inconsistent,
                "it scales lengths by {least:.3} to {most:.3}, so it is no coregistration",
                "Give a rotation and a translation, with no change of unit"
            );
        }
        if linear.determinant() < 0.0 {
            refuse!(
                Inconsistent,
                "it mirrors the head, which would swap left and right",
                "Check the signs of its entries, and that the ears' landmarks were not swapped",
            );
        }
        // A rotation that is typed with two decimals is off by up to this much.
        if least < 0.985 || most > 1.015 {
            origin.warn(message!(
                Inconsistent,
                "it is not rigid, but scales lengths by {least:.3} to {most:.3}",
                "Unless the cap was scaled to fit, check its entries"
            ));
        }
        let inverse = matrix.try_inverse().filter(|_| direction == Some(Direction::MriToHead));
        Ok(Self { origin, matrix: inverse.unwrap_or(matrix), from_mne_head: direction.is_some() })
    }
}

//! Electrodes that are already in the surfaces' frame.

use super::electrodes::{Electrodes, usable};
use super::placed::Placed;
use super::robust::middle_and_size;
use crate::surface::Layers;
use esikit_model::{Job, Result, refuse, setting};

/// Takes `electrodes`, which are in the frame of `layers` and in metres, to the nearest points of the scalp.
pub fn project(job: &Job, layers: &Layers, electrodes: &Electrodes) -> Result<Placed> {
    let (names, points) = usable(job, electrodes)?;
    let placed = Placed::on(layers.scalp(), names, &points);
    if !placed.is_plausible() {
        let scalp = layers.scalp().mesh();
        let size = middle_and_size(&points).1 / middle_and_size(&scalp.vertices).1;
        if !(0.15..5.0).contains(&size) {
            refuse!(
                SuspectUnit,
                "the electrodes span {size:.3} times the scalp's size, so they are in another unit",
                ("Give {}, or fit them with {}", setting("length_unit"), setting("register"))
            );
        }
        let name = &scalp.name;
        let residual = 1e3 * placed.residual();
        let farthest = 1e3 * placed.residuals.iter().copied().fold(0.0, f64::max);
        refuse!(
            BadElectrodes,
            "the electrodes lie a median of {residual:.0} mm, and up to {farthest:.0} mm, from {name}, so \
             they are not in the surfaces' frame",
            ("Move them with {}, or fit them with {}", setting("trans"), setting("register"))
        );
    }
    if crate::template::IS_PRESENT {
        super::named::check_in_place(job, &electrodes.names, &placed)?;
    }
    placed.review(job, "projected onto the scalp")
}

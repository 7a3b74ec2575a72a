//! What the page's scripts draw. `page/data.js` reads it back.

use super::packing::Packed;
use crate::draw::SERIES;
use crate::scene::{Activity, Scale, Scene};
use base64::prelude::{BASE64_STANDARD, Engine};
use esikit_model::numerics::Vector3;
use esikit_model::{Array, Estimate, names};
use serde_json::{Value, json};

/// More traces than this make a solid band, and a large page.
const MOST_TRACE_VALUES: usize = 200_000;

fn floats(values: impl IntoIterator<Item = f64>) -> String {
    BASE64_STANDARD
        .encode(values.into_iter().flat_map(|value| (value as f32).to_le_bytes()).collect::<Vec<_>>())
}

fn integers(values: impl IntoIterator<Item = i64>) -> String {
    BASE64_STANDARD
        .encode(values.into_iter().flat_map(|value| (value as i32).to_le_bytes()).collect::<Vec<_>>())
}

fn points(points: &[Vector3]) -> String {
    floats(points.iter().flatten().copied())
}

pub fn of(scene: &Scene, packed: Option<&Packed>) -> Value {
    let estimate = scene.estimate;
    let record = &scene.estimate.record;
    let palette =
        |signed| (0..256).map(|step| Scale::palette(signed, f64::from(step) / 255.0)).collect::<Vec<_>>();
    let spectrum = |name| estimate.array(name).map(Array::reals);
    let regions = estimate.geometry.regions.as_ref();
    json!({
        "positions": points(&scene.positions),
        "spacing": scene.spacing,
        "surface": scene.surface.as_ref().map(|surface| json!({
            "triangles": integers(surface.triangles.as_flattened().iter().map(|&corner| corner as i64)),
            "smoothed": points(&surface.smoothed),
            "greys": floats(surface.greys.iter().copied()),
            "sides": surface.sides.as_ref().map(|sides| BASE64_STANDARD.encode(sides)),
            "smoothing": scene.smoothing(),
            "first": scene.surface_with_peak().is_some(),
        })),
        "regions": regions.map(|all| json!({ "names": all.names, "of": integers(all.of_source.iter().copied()) })),
        "views": scene.views,
        "map": floats(scene.map.iter().copied()),
        "scale": scene.scale,
        "extent": scene.extent(),
        "palettes": { "sequential": palette(false), "diverging": palette(true), "series": SERIES },
        "peaks": scene.peaks,
        "featured": scene.featured(),
        "overlays": scene.overlays,
        "activity": scene.activity.as_ref().zip(packed).map(|(activity, packed)| courses(activity, packed)),
        "sensors": sensors(estimate),
        "spans": { "baseline": record.baseline, "contrast": record.contrast, "window": record.window },
        "spectra": { "data": spectrum(names::DATA_SPECTRUM), "noise": spectrum(names::NOISE_SPECTRUM) },
        "rank": record.rank,
    })
}

fn courses(activity: &Activity, packed: &Packed) -> Value {
    let (factor, label) = activity.scaled_label();
    json!({
        "sources": integers(packed.sources.iter().map(|&source| source as i64)),
        "components": activity.components,
        "times": activity.times,
        "steps": floats(packed.steps.iter().map(|step| step / factor)),
        "basis": floats(packed.basis.transpose().iter().copied()),
        "widths": packed.widths,
        "bits": BASE64_STANDARD.encode(&packed.bits),
        "largest": activity.largest / factor,
        "label": label,
    })
}

fn sensors(estimate: &Estimate) -> Option<Value> {
    let (times, data) = Activity::sensors(estimate)?;
    let every = data.len().div_ceil(MOST_TRACE_VALUES);
    let power =
        estimate.array(names::WHITENED_POWER).map(Array::reals).filter(|power| power.len() == times.len());
    Some(json!({
        "times": times,
        "channels": estimate.channels.len(),
        "microvolts": floats(data.chunks(times.len()).step_by(every).flatten().map(|volts| 1e6 * volts)),
        "power": power.map(|power| floats(power.iter().copied())),
    }))
}

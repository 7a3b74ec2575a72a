//! The few lines that end a run, for a person or as JSON.

use esikit_model::wording::listed;
use esikit_model::{Array, EpochCount, Estimate, Geometry, Record, names};
use serde_json::json;
use std::path::PathBuf;

/// A result that has been written.
pub struct Solved {
    pub estimate: Estimate,
    pub output: PathBuf,
    pub(crate) peak_time: Option<f64>,
    /// Of each stage.
    pub(crate) seconds: serde_json::Value,
}

/// A point in metres, as people read it.
pub fn millimetres(point: [f64; 3]) -> String {
    // Adding zero turns -0 into 0.
    let [x, y, z] = point.map(|metres| (metres * 1e4).round() / 10.0 + 0.0);
    format!("({x:.1}, {y:.1}, {z:.1}) mm")
}

/// A position as people read it, with the side of the head if the frame is known.
pub(crate) fn place(estimate: &Estimate, source: usize, position: [f64; 3]) -> String {
    let [x, y, z] = position.map(|metres| 1e3 * metres);
    let side = estimate.geometry.frame.map(|frame| match frame.to_ras(position)[0] {
        right if right.abs() < 5e-4 => ", midline",
        right if right < 0.0 => ", left",
        _ => ", right",
    });
    let region = estimate.geometry.region_text(source).map(|name| format!(", {name}"));
    format!(
        "source {source} at ({x:.1}, {y:.1}, {z:.1}) mm{}{}",
        side.unwrap_or_default(),
        region.unwrap_or_default()
    )
}

/// What the coordinates of the peak and the dipoles mean.
fn space(estimate: &Estimate) -> String {
    let geometry = &estimate.geometry;
    let mni152 = estimate.peak().and_then(|source| geometry.to_mni152(geometry.positions[source]));
    let mni152 = mni152.map(|point| format!("; in MNI152 the peak is at {}", millimetres(point)));
    geometry.space_and_axes_text() + &mni152.unwrap_or_default()
}

/// A source or a dipole, with what its coordinates mean.
pub(crate) fn point_json(geometry: &Geometry, source: usize, position: [f64; 3]) -> serde_json::Value {
    json!({
        "source": source,
        "position": position,
        "region": geometry.region_name(source),
        "space": geometry.space,
        "frame": geometry.frame,
        "axes": geometry.axes_text(),
        "mni152": geometry.to_mni152(position),
    })
}

fn dipoles(estimate: &Estimate) -> impl Iterator<Item = (usize, [f64; 3])> {
    let sources = estimate.array(names::DIPOLE_SOURCES).map_or(&[][..], |array| array.integers());
    let positions = estimate.array(names::DIPOLE_POSITIONS).map_or(&[][..], |array| array.reals());
    sources.iter().zip(positions.as_chunks().0).map(|(&source, &position)| (source as usize, position))
}

/// What was compared, and how much of it was used.
fn data_lines(record: &Record) -> Vec<String> {
    let mut lines = Vec::new();
    if let Some([first, second]) = &record.condition_names {
        let how = if record.difference {
            format!("{first} minus {second}")
        } else {
            format!("{first} against {second}")
        };
        lines.push(format!("compares   {how}"));
    }
    if !record.epochs_used.is_empty() {
        lines.push(format!("epochs     {} used", listed(record.epochs_used.iter().map(EpochCount::text))));
    }
    let stretches = Vec::from_iter(record.left_out_spans.iter().filter(|left| left.epoch.is_none()));
    if !stretches.is_empty() {
        let seconds: f64 = stretches.iter().map(|left| left.end - left.start).sum();
        lines.push(format!("stretches  {} left out, {seconds:.1} s in all", stretches.len()));
    }
    lines
}

impl Solved {
    pub fn text(&self) -> String {
        let estimate = &self.estimate;
        let record = &estimate.record;
        let left_out =
            listed(record.left_out.iter().map(|left| format!("{} ({})", left.channel, left.reason)));
        let outcome = if record.converged { "" } else { ", not converged" };
        let mut lines = vec![
            format!(
                "estimator  {} on {} sources, {} orientation{outcome}",
                record.estimator,
                estimate.geometry.source_count(),
                record.orientation
            ),
            format!("channels   {} used; left out: {left_out}", estimate.channels.len()),
        ];
        lines.extend(data_lines(record));
        lines.extend([format!("rank       {}", record.rank), format!("noise      {}", record.noise)]);
        if let Some(source) = estimate.peak() {
            let time = self.peak_time.map(|time| format!(", at {:.1} ms", 1e3 * time));
            lines.push(format!(
                "peak       {}{}",
                place(estimate, source, estimate.geometry.positions[source]),
                time.unwrap_or_default()
            ));
        }
        if estimate.is_empty() {
            lines.push("peak       none: nothing is active".into());
        }
        for (label, source) in
            ["fall", "rise"].into_iter().zip(estimate.fall_and_rise()).filter(|_| record.is_change())
        {
            let text = source.zip(estimate.map()).map(|(source, map)| {
                format!(
                    "{:+.1}% at {}",
                    100.0 * map[source],
                    place(estimate, source, estimate.geometry.positions[source])
                )
            });
            lines.push(format!("{label}       {}", text.as_deref().unwrap_or("none")));
        }
        lines.extend(
            dipoles(estimate)
                .take(12)
                .map(|(source, position)| format!("dipole     {}", place(estimate, source, position))),
        );
        if let Some(goodness) = estimate.array(names::DIPOLE_GOODNESS).map(Array::reals) {
            lines.push(format!(
                "goodness   {:.1}% of the whitened power is explained, at best",
                100.0 * goodness.iter().copied().fold(0.0, f64::max)
            ));
        }
        lines.push(format!("space      {}", space(estimate)));
        lines.join("\n")
    }

    /// The result's record, with its channels, peak and dipoles, its file, and the time taken.
    pub fn json(&self) -> serde_json::Value {
        let estimate = &self.estimate;
        let point = |source, position| point_json(&estimate.geometry, source, position);
        let mut summary = json!(estimate.record);
        summary["channels"] = json!(estimate.channels);
        summary["dipoles"] = dipoles(estimate).map(|(source, position)| point(source, position)).collect();
        let [fall, rise] = estimate.fall_and_rise();
        for (name, source) in [("peak", estimate.peak()), ("fall", fall), ("rise", rise)] {
            summary[name] = serde_json::Value::Null;
            if let Some((source, map)) = source.zip(estimate.map()) {
                summary[name] = point(source, estimate.geometry.positions[source]);
                summary[name]["value"] = json!(map[source]);
            }
        }
        if estimate.peak().is_some() {
            summary["peak"]["time"] = json!(self.peak_time);
        }
        summary["output"] = json!(self.output.to_string_lossy());
        summary["seconds"] = self.seconds.clone();
        summary
    }
}

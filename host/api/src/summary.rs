//! The few lines that end a run, for a person or as JSON.

use esikit_model::wording::listed;
use esikit_model::{Array, Dipole, DipoleFit, EpochCount, Estimate, Geometry, Record, names};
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

pub(crate) fn place(estimate: &Estimate, source: usize, position: [f64; 3]) -> String {
    format!("source {source} at {}", whereabouts(estimate, source, position))
}

/// A position as people read it, with the side of the head if the frame is known, and the region of `source`.
fn whereabouts(estimate: &Estimate, source: usize, position: [f64; 3]) -> String {
    let [x, y, z] = position.map(|metres| 1e3 * metres);
    let side = estimate.geometry.frame.map(|frame| match frame.to_ras(position)[0] {
        right if right.abs() < 5e-4 => ", midline",
        right if right < 0.0 => ", left",
        _ => ", right",
    });
    let region = estimate.geometry.region_text(source).map(|name| format!(", {name}"));
    format!("({x:.1}, {y:.1}, {z:.1}) mm{}{}", side.unwrap_or_default(), region.unwrap_or_default())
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

/// What is known of a dipole beside its place.
fn dipole_details(geometry: &Geometry, dipole: &Dipole, time: Option<f64>) -> Vec<String> {
    let moment = dipole.moment.map(|moment| {
        let along = dipole.orientation().map(|parts| {
            let [x, y, z] = parts.map(|part| (100.0 * part).round() / 100.0 + 0.0);
            format!(" along ({x:.2}, {y:.2}, {z:.2})")
        });
        let when = time.map(|time| format!(" at {:.1} ms", 1e3 * time));
        format!("{:.1} nA m{}{}", 1e9 * moment.norm(), along.unwrap_or_default(), when.unwrap_or_default())
    });
    let confidence =
        dipole.confidence.map(|volume| format!("95% confidence volume {:.1} mm^3", 1e9 * volume));
    let is_off_the_grid = dipole.position != geometry.positions[dipole.source];
    let mni152 = geometry.to_mni152(dipole.position).filter(|_| is_off_the_grid);
    let mni152 = mni152.map(|point| format!("in MNI152 at {}", millimetres(point)));
    [moment, confidence, mni152].into_iter().flatten().collect()
}

fn dipole_lines(estimate: &Estimate) -> Vec<String> {
    let fit = DipoleFit::of(estimate);
    let mut lines = Vec::new();
    for dipole in fit.dipoles.iter().take(12) {
        let is_off_the_grid = dipole.position != estimate.geometry.positions[dipole.source];
        let Dipole { source, position, .. } = *dipole;
        lines.push(if is_off_the_grid {
            format!("dipole     at {}; nearest to source {source}", whereabouts(estimate, source, position))
        } else {
            format!("dipole     {}", place(estimate, source, position))
        });
        let details = dipole_details(&estimate.geometry, dipole, fit.time);
        if !details.is_empty() {
            lines.push(format!("           {}", details.join("; ")));
        }
    }
    if let Some(shares) = estimate.array(names::DIPOLE_GOODNESS).map(Array::reals) {
        let best = shares.iter().copied().fold(0.0, f64::max);
        let mut line = format!("goodness   {:.1}% of the whitened power is explained, at best", 100.0 * best);
        if let Some((share, time)) = fit.goodness.zip(fit.time) {
            line += &format!("; {:.1}% at {:.1} ms", 100.0 * share, 1e3 * time);
        }
        if let Some(share) = fit.window_goodness {
            line += &format!("; {:.1}% over the window", 100.0 * share);
        }
        lines.push(line);
    }
    lines
}

fn dipoles_json(estimate: &Estimate) -> serde_json::Value {
    let fit = DipoleFit::of(estimate);
    let describe = |dipole: &Dipole| {
        let mut point = point_json(&estimate.geometry, dipole.source, dipole.position);
        point["moment"] = json!(dipole.moment.map(<[f64; 3]>::from));
        point["amplitude"] = json!(dipole.moment.map(|moment| moment.norm()));
        point["orientation"] = json!(dipole.orientation());
        point["time"] = json!(fit.time);
        point["goodness"] = json!(fit.goodness.or(fit.window_goodness));
        point["confidence"] = json!(dipole.confidence);
        point
    };
    fit.dipoles.iter().map(describe).collect()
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
        lines.extend(dipole_lines(estimate));
        lines.push(format!("space      {}", space(estimate)));
        lines.join("\n")
    }

    /// The result's record, with its channels, peak and dipoles, its file, and the time taken.
    pub fn json(&self) -> serde_json::Value {
        let estimate = &self.estimate;
        let point = |source, position| point_json(&estimate.geometry, source, position);
        let mut summary = json!(estimate.record);
        summary["channels"] = json!(estimate.channels);
        summary["dipoles"] = dipoles_json(estimate);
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

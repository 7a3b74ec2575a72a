//! The few lines that end a map of resolution, for a person or as JSON.

use crate::summary::{place, point_json};
use esikit_model::wording::printable;
use esikit_model::{Estimate, MetricSummary, Origin, RegionResolution, Resolution};
use serde_json::json;
use std::path::PathBuf;

/// Of an atlas's regions, the text shows so many of the best, and of the worst.
const SHOWN_REGIONS: usize = 3;

pub struct Resolved {
    pub estimate: Estimate,
    /// What it was made from, which no output may replace.
    pub inputs: Vec<Origin>,
    /// The file that was written, if any.
    pub output: Option<PathBuf>,
    pub threads: usize,
}

fn metric_text(metric: &MetricSummary) -> String {
    format!("median {:.1} mm, worst {:.1} mm", 1e3 * metric.median, 1e3 * metric.worst)
}

/// By their median peak error, and then their median spread.
fn region_lines(regions: &[RegionResolution]) -> Vec<String> {
    let medians =
        |region: &RegionResolution| [region.summary.peak_error.median, region.summary.spread.median];
    let mut ranked = Vec::from_iter(regions);
    ranked.sort_by(|a, b| medians(a).partial_cmp(&medians(b)).unwrap_or(std::cmp::Ordering::Equal));
    let line = |label: &str, region: &RegionResolution| {
        let [error, spread] = medians(region).map(|metres| 1e3 * metres);
        format!(
            "{label:10} {}: median peak error {error:.1} mm, spread {spread:.1} mm",
            printable(&region.name)
        )
    };
    if ranked.len() <= 2 * SHOWN_REGIONS {
        return ranked.iter().map(|region| line("region", region)).collect();
    }
    let best = ranked.iter().take(SHOWN_REGIONS).map(|region| line("best", region));
    let worst = ranked.iter().rev().take(SHOWN_REGIONS).map(|region| line("worst", region));
    best.chain(worst).collect()
}

impl Resolved {
    fn resolution(&self) -> &Resolution {
        self.estimate.record.resolution.as_ref().expect("it is a map of resolution")
    }

    /// The source with the largest peak error, unless no source has any.
    fn worst(&self) -> Option<usize> {
        self.estimate.peak().filter(|_| self.resolution().overall.peak_error.worst > 0.0)
    }

    pub fn text(&self) -> String {
        let estimate = &self.estimate;
        let resolution = self.resolution();
        let geometry = &estimate.geometry;
        let worst =
            self.worst().map(|source| format!(": {}", place(estimate, source, geometry.positions[source])));
        let mut lines = vec![
            format!(
                "estimator  {} on {} sources and {} channels",
                printable(&estimate.record.estimator),
                geometry.source_count(),
                estimate.channels.len()
            ),
            format!("map        peak error of the {}", resolution.text()),
            format!(
                "peak error {}{}",
                metric_text(&resolution.overall.peak_error),
                worst.unwrap_or_default()
            ),
            format!("spread     {}", metric_text(&resolution.overall.spread)),
        ];
        lines.extend(region_lines(&resolution.regions));
        lines.push(format!("space      {}", geometry.space_and_axes_text()));
        lines.join("\n")
    }

    /// The record's "resolution", with the worst source, the messages and the file.
    pub fn json(&self) -> serde_json::Value {
        let Estimate { record, geometry, .. } = &self.estimate;
        let mut summary = json!(self.resolution());
        summary["estimator"] = json!(record.estimator);
        summary["worst"] =
            json!(self.worst().map(|source| point_json(geometry, source, geometry.positions[source])));
        summary["warnings"] = json!(record.warnings);
        summary["warning_codes"] = json!(record.warning_codes);
        summary["notes"] = json!(record.notes);
        summary["output"] = json!(self.output.as_ref().map(|output| output.to_string_lossy()));
        summary
    }
}

//! The HTML page. Its text is written here, so that it reads without scripts; `data` is what the scripts draw.

mod data;
mod dipoles;
pub mod markup;
mod methods;
mod packing;
mod review;

use crate::scene::Scene;
use crate::text;
use crate::text::escaped;
use esikit_model::{Job, Result};

/// In the order that they need each other.
const SCRIPTS: [&str; 8] = [
    include_str!("../../page/data.js"),
    include_str!("../../page/colours.js"),
    include_str!("../../page/arrows.js"),
    include_str!("../../page/marks.js"),
    include_str!("../../page/cortex.js"),
    include_str!("../../page/projections.js"),
    include_str!("../../page/charts.js"),
    include_str!("../../page/main.js"),
];

pub fn result(job: &Job, scene: &Scene) -> Result<String> {
    let estimate = scene.estimate;
    let record = &scene.estimate.record;
    let packed = scene.activity.as_ref().map(|activity| packing::pack(job, scene, activity)).transpose()?;
    let mut caveats = scene.activity.as_ref().map_or(Vec::new(), |activity| activity.caveats(estimate));
    if let Some(packed) = &packed {
        let kept = packed.sources.len();
        let all = scene.activity.as_ref().map_or(0, |activity| activity.sources.len());
        if kept < all {
            caveats.push(format!(
                "To keep this page small, only the strongest {kept} of {all} sources have one."
            ));
        }
        let error = text::number((1e4 * packed.error).ceil() / 100.0);
        caveats.push(format!(
            "This page's time courses are rounded: no source's relative RMS error is above {error}%."
        ));
    } else if record.sample_count > 1 {
        caveats.push("The result holds no kernel and no time courses, so only its map is shown.".into());
    }
    let subject = record
        .inputs
        .get("recording")
        .and_then(|name| name.rsplit(['/', '\\']).next())
        .map(|name| format!(" · {name}"))
        .unwrap_or_default();
    let title = format!("{}{subject}", record.estimator);
    let body = format!(
        include_str!("../../page/result.html"),
        title = escaped(&title),
        summary = escaped(&record.summary),
        warnings = review::warnings(record),
        legend = escaped(&scene.overlays.legend.join(" ")),
        axes = escaped(&review::axes(scene)),
        electrodes = review::electrodes(scene),
        caveats = escaped(&caveats.join(" ")),
        dipoles = dipoles::sections(scene),
        peaks_title = if record.resolution.is_some() { "Largest errors" } else { "Peaks" },
        peaks = review::peaks(scene),
        methods = escaped(&methods::paragraph(scene)),
        citation = escaped(record.citation.as_deref().unwrap_or_default()),
        channels = review::channels(estimate),
        fit = review::fit(record),
        options = review::options(record),
        provenance = review::provenance(record),
    );
    // In JSON, a < can only stand inside a string, where its escape means the same and ends no element.
    let data = data::of(scene, packed.as_ref()).to_string().replace('<', "\\u003c");
    let scripts = format!(
        "<style>{}</style>\n<script type=\"application/json\" id=\"data\">{data}</script>\n<script>/*! \
         uPlot\n{}*/\n{}</script>\n<script>\n{}</script>",
        include_str!("../../vendor/uplot/uPlot.min.css"),
        include_str!("../../vendor/uplot/LICENSE"),
        include_str!("../../vendor/uplot/uPlot.iife.min.js"),
        SCRIPTS.concat(),
    );
    Ok(markup::document(&title, &(body + &scripts)))
}

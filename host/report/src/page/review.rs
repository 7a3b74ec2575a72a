//! The tables that a reviewer asks for.

use super::markup::{facts, plain, row};
use crate::figure::electrodes;
use crate::scene::Scene;
use crate::text::{escaped, fixed, number, span};
use esikit_model::{EpochCount, Estimate, LeftOutSpan, Record};

/// Of the epochs or stretches that were left out.
const MOST_LISTED: usize = 200;

pub fn warnings(record: &Record) -> String {
    let items = row("li", &record.warnings);
    if items.is_empty() { items } else { format!("<ul id=\"warnings\" aria-label=\"Warnings\">{items}</ul>") }
}

pub fn axes(scene: &Scene) -> String {
    match scene.estimate.geometry.frame {
        Some(_) => scene.coordinates(),
        None => "The head does not say which way its axes point, so no side is marked. Give its frame to mark them.".into(),
    }
}

/// A whole section, or nothing for a head without a scalp.
pub fn electrodes(scene: &Scene) -> String {
    let Some(cap) = &scene.cap else { return String::new() };
    let worst = cap.worst();
    let caption = format!(
        "The electrodes that were used, where they lie on the head's scalp. Before they were projected onto it, they \
         lay a median of {} mm from it, and at most {} mm ({}). Those that lay over {} mm off are orange.",
        fixed(cap.median_residual(), 1),
        fixed(cap.residuals[worst], 1),
        scene.estimate.channels[worst],
        electrodes::FAR,
    );
    format!(
        "<section id=\"electrodes\"><h2>Electrodes</h2>{}<p class=\"note\">{}</p></section>",
        electrodes::draw(scene, cap).to_svg("The electrodes on the head, from four sides"),
        escaped(&caption)
    )
}

pub fn peaks(scene: &Scene) -> String {
    let geometry = &scene.estimate.geometry;
    let side = |source: usize| match &geometry.hemisphere {
        Some(sides) => Some(sides[source] as usize),
        None => Some(usize::from(scene.surface.as_ref()?.sides.as_ref()?[source])),
    };
    let mut head = vec!["Source", "x [mm]", "y [mm]", "z [mm]", &scene.scale.label];
    head.extend(side(0).map(|_| "Hemisphere"));
    head.extend(geometry.regions.as_ref().map(|_| "Region"));
    head.extend(scene.mni152(0).map(|_| "MNI152 [mm]"));
    let line = |&source: &usize| {
        let mut cells: Vec<String> = scene.positions[source].iter().map(|&value| fixed(value, 1)).collect();
        cells.push(number(scene.map[source]));
        cells.extend(side(source).map(|side| ["left", "right"][side].into()));
        cells
            .extend(geometry.regions.as_ref().map(|_| geometry.region_text(source).unwrap_or("none").into()));
        cells.extend(scene.mni152(source).map(|point| point.map(|value| fixed(value, 0)).join(", ")));
        let button = format!("<button type=\"button\">{source}</button>");
        format!("<tr data-source=\"{source}\"><td>{button}</td>{}</tr>\n", row("td", cells))
    };
    let lines: String = scene.peaks.iter().map(line).collect();
    format!("<table id=\"peaks\"><thead><tr>{}</tr></thead><tbody>\n{lines}</tbody></table>", row("th", head))
}

pub fn channels(estimate: &Estimate) -> String {
    let left_out = &estimate.record.left_out;
    let reasons: Vec<_> = left_out.iter().map(|left| format!("{} ({})", left.channel, left.reason)).collect();
    let record = &estimate.record;
    let mut rows = vec![
        (format!("Used ({})", estimate.channels.len()), estimate.channels.join(", ")),
        (
            format!("Left out ({})", reasons.len()),
            if reasons.is_empty() { "none".into() } else { reasons.join(", ") },
        ),
    ];
    if !record.epochs_used.is_empty() {
        rows.push(("Epochs used".into(), epoch_counts(record)));
    }
    if let Some(first) = record.left_out_spans.first() {
        let kind = if first.epoch.is_some() { "Epochs" } else { "Stretches" };
        let all = &record.left_out_spans;
        let shown = Vec::from_iter(all.iter().take(MOST_LISTED).map(LeftOutSpan::text)).join(", ");
        let more = if all.len() > MOST_LISTED { ", and more, which the result's record lists" } else { "" };
        rows.push((format!("{kind} left out ({})", all.len()), shown + more));
    }
    facts(rows)
}

pub fn epoch_counts(record: &Record) -> String {
    Vec::from_iter(record.epochs_used.iter().map(EpochCount::text)).join(", ")
}

pub fn fit(record: &Record) -> String {
    let count =
        |count: usize| if count == 0 { "none".into() } else { format!("{count}, at the top of the page") };
    let known = [
        ("converged", if record.converged { "yes" } else { "no" }.into()),
        ("warnings", count(record.warnings.len())),
        ("rank", record.rank.to_string()),
        ("noise", record.noise.clone()),
    ];
    let diagnostics = record.diagnostics.iter().filter(|(name, _)| *name != "converged");
    let diagnostics = diagnostics.map(|(name, &value)| (name.as_str(), number(value)));
    let notes = row("li", &record.notes);
    format!("{}<ul class=\"note\">{notes}</ul>", facts(known.into_iter().chain(diagnostics)))
}

pub fn options(record: &Record) -> String {
    let settings = [
        ("orientation", Some(record.orientation.clone())),
        ("window", record.window.map(span)),
        ("baseline", record.baseline.map(span)),
        ("contrast", record.contrast.map(span)),
        ("band", record.band.map(|[low, high]| format!("{low} to {high} Hz"))),
        ("event", record.event.clone()),
        ("versus", record.condition_names.as_ref().map(|[_, second]| second.clone())),
        ("notch", record.notch.map(|mains| format!("{mains} Hz"))),
        ("reject", record.reject.clone()),
        ("epochs", record.epoch_count.map(|count| count.to_string())),
        ("trials averaged", Some(number(record.nave))),
        ("sampling rate", record.sfreq.map(|rate| format!("{} Hz", fixed(rate, 1)))),
        ("seed", Some(record.seed.to_string())),
    ];
    let options = record.options.iter().map(|(name, value)| (name.as_str(), plain(value)));
    facts(options.chain(settings.into_iter().filter_map(|(name, value)| Some((name, value?)))))
}

pub fn provenance(record: &Record) -> String {
    let with_hash =
        |name: &str, hash: Option<&String>| hash.map_or(name.into(), |hash| format!("{name} ({hash})"));
    let plugin = &record.plugin;
    let plugin =
        with_hash(&format!("{} {} by {}", plugin.name, plugin.version, plugin.vendor), plugin.hash.as_ref());
    let inputs =
        record.inputs.iter().map(|(role, name)| (role.as_str(), with_hash(name, record.hashes.get(role))));
    facts([("esikit", record.esikit_version.clone()), ("plugin", plugin)].into_iter().chain(inputs))
}

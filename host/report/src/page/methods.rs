//! A paragraph for a paper's methods section.

use super::markup::plain;
use super::review;
use crate::scene::Scene;
use crate::text::{fixed, number, span};

pub fn paragraph(scene: &Scene) -> String {
    let estimate = scene.estimate;
    let record = &scene.estimate.record;
    let left_out = match record.left_out.len() {
        0 => String::new(),
        count => format!(" ({count} more left out)"),
    };
    let rate = record.sfreq.map(|rate| format!(", sampled at {} Hz,", fixed(rate, 0))).unwrap_or_default();
    let shown = |value: &serde_json::Value| {
        value.as_f64().filter(|_| value.is_f64()).map_or_else(|| plain(value), number)
    };
    // A long list, such as of candidate sources, belongs in the table of options.
    let options = record.options.iter().filter(|(_, value)| !value.is_null());
    let options: Vec<_> = options
        .map(|(name, value)| format!("{name} = {}", shown(value)))
        .filter(|text| text.len() < 80)
        .collect();
    let options = if options.is_empty() { String::new() } else { format!(" ({})", options.join(", ")) };
    let runs = record.inputs.keys().filter(|role| role.starts_with("recording")).count();
    let sentences = [
        Some(format!(
            "EEG from {} channels{left_out}{rate} was put in {}, and analysed at rank {}.",
            estimate.channels.len(),
            record.reference.as_deref().unwrap_or("the average reference"),
            record.rank
        )),
        record
            .band
            .map(|[low, high]| format!("It was band-passed from {low} to {high} Hz, with zero phase.")),
        record.notch.map(|mains| format!("The mains, at {mains} Hz and its harmonics, was removed.")),
        record.resampled_from.map(|rate| format!("It had been resampled from {} Hz.", fixed(rate, 0))),
        (runs > 1).then(|| format!("{runs} runs were pooled.")),
        record.event.as_ref().map(|event| match &record.condition_names {
            Some([first, second]) => format!("Epochs were cut for the conditions “{first}” and “{second}”."),
            None => format!("Epochs were cut around the event “{event}”."),
        }),
        record.reject.as_ref().map(|limit| format!("What passed a peak-to-peak amplitude of {limit} in the average reference was rejected.")),
        (!record.epochs_used.is_empty()).then(|| format!("The epochs used were {}.", review::epoch_counts(record))),
        record
            .epoch_count
            .filter(|&count| count > 1 && record.condition_names.is_none())
            .map(|count| format!("Covariances were pooled over {count} epochs.")),
        (record.nave > 1.0 && !record.difference).then(|| format!("The data were an average of {} trials.", number(record.nave))),
        record
            .baseline
            .map(|baseline| format!("The mean of the baseline, {}, was subtracted.", span(baseline))),
        record.head_model.as_ref().map(|model| head(scene, model)),
        (!record.noise.is_empty()).then(|| noise(&record.noise)),
        Some(format!(
            "{} on {} sources of {} orientation with {}{options}, as implemented in {} \
             {} and run by esikit {}.",
            if record.resolution.is_some() { "An inverse operator was made" } else { "Activity was estimated" },
            scene.positions.len(),
            record.orientation,
            record.estimator,
            record.plugin.name,
            record.plugin.version,
            record.esikit_version,
        )),
        record.resolution.as_ref().map(|own| format!("Its kernel was tested by the {}. {}", own.text(), own.function.meaning())),
        record.window.filter(|_| record.resolution.is_none()).map(|window| match (record.contrast, &record.condition_names) {
            (Some(before), _) => format!("The map is the relative change of power from {} to {}.", span(before), span(window)),
            (_, Some([first, second])) if record.difference => {
                format!("The map is of the difference wave, {first} minus {second}, over {}.", span(window))
            }
            (_, Some([first, second])) => format!(
                "The map is the relative change of power from {second} to {first} over {}, through one filter fitted on both.",
                span(window)
            ),
            _ => format!("The map covers {}.", span(window)),
        }),
        (!record.converged).then(|| "The estimator did not converge.".into()),
    ];
    sentences.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

fn head(scene: &Scene, model: &str) -> String {
    let geometry = &scene.estimate.geometry;
    let mut text = format!("The lead field came from {model}");
    if geometry.is_fsaverage() {
        text += " of FreeSurfer's fsaverage template, whose outer skull was modelled";
    }
    if let Some(cap) = &scene.cap {
        text += &format!(
            ", with the electrodes projected onto its scalp from a median distance of {} mm",
            fixed(cap.median_residual(), 1)
        );
    }
    text + "."
}

/// From the record's own words, such as "the baseline, 51 samples, oas".
fn noise(source: &str) -> String {
    match source.split_once(", ") {
        Some(("a background model", how)) => format!(
            "The noise covariance was modelled as white sensor noise plus equal, independent activity of all sources, {how}."
        ),
        Some(("white", _)) => "The noise was assumed to be white.".into(),
        Some((samples, how)) => format!("The noise covariance was estimated from {samples} ({how})."),
        None => "The noise covariance was given with the data.".into(),
    }
}

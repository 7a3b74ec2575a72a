//! What becomes of outlying epochs and stretches: they are left out on request, and otherwise pointed out.

use crate::condition::{Condition, Measurement};
use crate::outliers::{FEWEST, OUTLYING, Outlier};
use esikit_model::settings::Reject;
use esikit_model::statistics::median;
use esikit_model::{Code, Job, Result, message, refuse, setting};

/// Outliers get a warning if one is this many times its channel's usual amplitude and they raise that channel's power
/// by this factor; or, whatever their size, by the last. An hour of EEG always has a few that change nothing.
const GROSS: f64 = 5.0;
const NOTICEABLE: f64 = 1.15;
const DOMINANT: f64 = 2.5;
/// How many a message lists.
const SHOWN: usize = 3;

/// Each channel's usual amplitude. It is the larger condition's, so that neither loses more epochs for being larger.
fn usual(measurements: &[Measurement]) -> Option<Vec<f64>> {
    let each = measurements.iter().filter_map(|measurement| measurement.amplitudes.usual());
    each.reduce(|first, second| first.iter().zip(second).map(|(first, second)| first.max(second)).collect())
}

/// Leaves out what passes the limit, and measures again. Returns that limit in words. `names` are of the channels.
pub(crate) fn reject(
    job: &Job,
    conditions: &mut [Condition],
    measurements: &mut [Measurement],
    limit: Reject,
    names: &[String],
) -> Result<Option<String>> {
    let (limits, text) = match (limit, usual(measurements)) {
        (Reject::Volts(volts), _) => {
            (vec![volts; names.len()], format!("{} uV", (1e9 * volts).round() / 1e3))
        }
        (Reject::Auto, Some(usual)) => {
            let limits = Vec::from_iter(usual.iter().map(|usual| OUTLYING * usual));
            let text = format!(
                "{OUTLYING} times each channel's usual amplitude ({:.0} uV on most, and at most {:.0} uV)",
                1e6 * median(limits.iter().copied()),
                1e6 * limits.iter().copied().fold(0.0, f64::max)
            );
            job.note(format_args!(
                "{} chose a limit of {text}, peak to peak",
                setting("reject").set_to("auto")
            ));
            (limits, text)
        }
        (Reject::Auto, None) => {
            job.warn(message!(
                UnusedSetting,
                (
                    "{} needs {FEWEST} epochs or seconds of signal to tell what is usual",
                    setting("reject").set_to("auto")
                ),
                ("Give a limit, as in {}", setting("reject").set_to("150uV"))
            ));
            return Ok(None);
        }
    };
    for (condition, measurement) in conditions.iter_mut().zip(measurements) {
        let outliers = measurement.amplitudes.above(&limits);
        if outliers.len() == measurement.amplitudes.pieces.len() {
            let mut counts = vec![0; names.len()];
            outliers.iter().for_each(|outlier| counts[outlier.channel] += 1);
            let commonest = (0..names.len()).max_by_key(|&channel| counts[channel]).unwrap_or_default();
            refuse!(
                BadSetting,
                about = condition.sources[0].recording.origin,
                ("a limit of {text} leaves nothing, most often because of {}", names[commonest]),
                (
                    "Raise {}, filter with {}, or leave that channel out with {}",
                    setting("reject"),
                    setting("band"),
                    setting("bads")
                )
            );
        }
        if !outliers.is_empty() {
            condition.leave_out(condition.describe(&measurement.amplitudes, &outliers, names));
            *measurement = condition.measure(job)?;
        }
    }
    Ok(Some(text))
}

/// Says which outliers are in use. The channels in `suspect` have had a warning of their own.
pub(crate) fn point_out(
    job: &Job,
    conditions: &[Condition],
    measurements: &[Measurement],
    names: &[String],
    suspect: &[usize],
) {
    let Some(usual) = usual(measurements) else { return };
    let limits = Vec::from_iter(usual.iter().map(|usual| OUTLYING * usual));
    let mut found = Vec::new();
    let mut is_harmful = false;
    for (condition, measurement) in conditions.iter().zip(measurements) {
        let Measurement { window, contrast, baseline, amplitudes, .. } = measurement;
        let is_in_use = |outlier: &Outlier| {
            let piece = &amplitudes.pieces[outlier.index];
            let mut used = contrast.iter().chain(baseline).chain([window]);
            !condition.is_continuous() || used.any(|part| part.excerpt.overlaps(piece).next().is_some())
        };
        let mut outliers = amplitudes.above(&limits);
        outliers.retain(|outlier| is_in_use(outlier) && !suspect.contains(&outlier.channel));
        let mut sizes = vec![0.0; names.len()];
        for outlier in &outliers {
            sizes[outlier.channel] = (outlier.volts / usual[outlier.channel]).max(sizes[outlier.channel]);
        }
        is_harmful |= sizes.iter().enumerate().filter(|(_, size)| **size > 0.0).any(|(channel, &size)| {
            amplitudes.inflation(channel, &outliers) > if size > GROSS { NOTICEABLE } else { DOMINANT }
        });
        found.extend(condition.describe(amplitudes, &outliers, names));
    }
    if found.is_empty() {
        return;
    }
    found.sort_by(|a, b| b.volts.total_cmp(&a.volts));
    let kind = match (conditions[0].is_continuous(), found.len()) {
        (true, 1) => "1 stretch is".into(),
        (true, count) => format!("{count} stretches are"),
        (false, 1) => "1 epoch is".into(),
        (false, count) => format!("{count} epochs are"),
    };
    let largest = Vec::from_iter(found.iter().take(SHOWN).map(|outlying| outlying.record.text())).join(", ");
    let listed = if found.len() > SHOWN { format!("above all {largest}") } else { largest };
    let cause = format!("{kind} over {OUTLYING} times as large as usual");
    let remedy = setting("reject").set_to("auto");
    // A step in the offsets is an outlier too, which leaving it out does not mend.
    if is_harmful && !job.has_warned_of(&[Code::Offsets]) {
        job.warn(message!(
            BadStretches,
            "{cause}, which can take over the map: {listed}",
            "Leave such out with {remedy}"
        ));
    } else {
        job.note(format_args!("{cause}: {listed}. {remedy} leaves such out"));
    }
}

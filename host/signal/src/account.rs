//! What was used and what was left out, for the result's record and for the user.

use crate::condition::Condition;
use esikit_model::wording::listed;
use esikit_model::{EpochCount, Job, LeftOutSpan, message};

/// Losing more than this share of the epochs or the samples is worth a warning.
const MUCH: f64 = 1.0 / 3.0;
/// How many a message lists. The record holds all.
const SHOWN: usize = 3;

/// By the events' names. `prefix` tells a second recording's from the first's.
pub(crate) fn epoch_counts(condition: &Condition, prefix: &str) -> Vec<EpochCount> {
    let used = condition.cuts.segments.iter().filter(|segment| segment.number.is_some());
    let left_out = condition.cuts.left_out.iter().filter(|(_, left)| left.epoch.is_some());
    let all = used.map(|segment| (&segment.condition, true)).chain(left_out.map(|(name, _)| (name, false)));
    let mut counts = std::collections::BTreeMap::<_, [usize; 2]>::new();
    for (name, is_used) in all {
        counts.entry(name).or_default()[usize::from(is_used)] += 1;
    }
    let count = |(name, [left_out, used]): (&String, [usize; 2])| EpochCount {
        condition: format!("{prefix} {name}").trim().into(),
        used,
        left_out,
    };
    counts.into_iter().map(count).collect()
}

/// One message for all that a condition has lost. It has a `name` if there are two.
pub(crate) fn report(job: &Job, condition: &Condition, name: Option<&str>) {
    let left_out: Vec<&LeftOutSpan> = condition.cuts.left_out.iter().map(|(_, left)| left).collect();
    let Some(first) = left_out.first() else { return };
    let segments = &condition.cuts.segments;
    let (share, amount) = if first.epoch.is_some() {
        let all = segments.len() + left_out.len();
        (left_out.len() as f64 / all as f64, format!("{} of {all} epochs", left_out.len()))
    } else {
        let all: usize = segments.iter().map(|segment| segment.axis.length).sum();
        let lost = all - segments.iter().map(|segment| segment.usable_count()).sum::<usize>();
        let sfreq = segments[0].axis.sfreq;
        (lost as f64 / all as f64, format!("{:.1} of {:.1} s", lost as f64 / sfreq, all as f64 / sfreq))
    };
    let more =
        if left_out.len() > SHOWN { format!(" and {} more", left_out.len() - SHOWN) } else { String::new() };
    let name = name.map(|name| format!(" of {name}")).unwrap_or_default();
    let text = format!(
        "left out {amount}{name}: {}{more}",
        listed(left_out.iter().take(SHOWN).map(|left| left.text()))
    );
    if share > MUCH {
        job.warn(message!(
            DroppedEpochs,
            "{text}",
            "Check that what remains is enough; the result's record lists them all"
        ));
    } else {
        job.note(text);
    }
}

//! A map as a test of which sources are active.

/// The area under the ROC curve, and the best Matthews correlation of any threshold. None if all are active.
pub(super) fn area_and_matthews(map: &[f64], active: impl Iterator<Item = usize>) -> Option<(f64, f64)> {
    let mut ranked: Vec<(f64, bool)> = map.iter().map(|&value| (value, false)).collect();
    active.for_each(|source| ranked[source].1 = true);
    ranked.sort_by(|a, b| b.0.total_cmp(&a.0));
    let count = |sources: &[(f64, bool)]| {
        let active = sources.iter().filter(|source| source.1).count();
        (active as f64, (sources.len() - active) as f64)
    };
    let (positives, negatives) = count(&ranked);
    let mut hits = 0.0;
    let mut alarms = 0.0;
    let mut area = 0.0;
    let mut best = 0f64;
    // No threshold parts equal values.
    for (more_hits, more_alarms) in ranked.chunk_by(|a, b| a.0 == b.0).map(count) {
        area += more_alarms * (hits + more_hits / 2.0);
        (hits, alarms) = (hits + more_hits, alarms + more_alarms);
        let called = hits + alarms;
        let passed = positives + negatives - hits - alarms;
        if passed > 0.0 {
            best = best.max(
                (hits * negatives - alarms * positives) / (positives * negatives * called * passed).sqrt(),
            );
        }
    }
    (negatives > 0.0).then(|| (area / (positives * negatives), best))
}

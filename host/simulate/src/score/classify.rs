//! A map as a test of which sources are active.

/// How well a map ranks the active sources above the rest.
#[derive(Clone, Copy)]
pub(super) struct Ranking {
    pub roc_area: f64,
    /// The best of any threshold.
    pub matthews: f64,
    pub average_precision: f64,
}

/// None if all are active.
pub(super) fn ranking(map: &[f64], active: impl Iterator<Item = usize>) -> Option<Ranking> {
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
    let mut precisions = 0.0;
    let mut best = 0f64;
    // No threshold parts equal values.
    for (more_hits, more_alarms) in ranked.chunk_by(|a, b| a.0 == b.0).map(count) {
        area += more_alarms * (hits + more_hits / 2.0);
        (hits, alarms) = (hits + more_hits, alarms + more_alarms);
        let called = hits + alarms;
        precisions += more_hits * hits / called;
        let passed = positives + negatives - hits - alarms;
        if passed > 0.0 {
            best = best.max(
                (hits * negatives - alarms * positives) / (positives * negatives * called * passed).sqrt(),
            );
        }
    }
    (negatives > 0.0).then(|| Ranking {
        roc_area: area / (positives * negatives),
        matthews: best,
        average_precision: precisions / positives,
    })
}

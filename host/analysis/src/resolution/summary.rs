//! The metrics in a few figures, over the whole head and by region.

use super::metrics::Metrics;
use esikit_model::statistics::median;
use esikit_model::{Geometry, MetricSummary, RegionResolution, ResolutionSummary};

/// None if there are no `metrics`.
pub fn of_sources(metrics: &[Metrics]) -> Option<ResolutionSummary> {
    let summary = |metric: fn(&Metrics) -> f64| MetricSummary {
        median: median(metrics.iter().map(metric)),
        worst: metrics.iter().map(metric).fold(0.0, f64::max),
    };
    (!metrics.is_empty()).then(|| ResolutionSummary {
        source_count: metrics.len(),
        peak_error: summary(|source| source.peak_error),
        spread: summary(|source| source.spread),
    })
}

/// In the atlas's order, without the regions in which no source has metrics.
pub fn by_region(geometry: &Geometry, metrics: &[Option<Metrics>]) -> Vec<RegionResolution> {
    let Some(regions) = &geometry.regions else { return Vec::new() };
    let mut members = vec![Vec::new(); regions.names.len()];
    for (&region, metrics) in regions.of_source.iter().zip(metrics) {
        if let Ok(region) = usize::try_from(region) {
            members[region].extend(metrics);
        }
    }
    let named = regions.names.iter().zip(members);
    named
        .filter_map(|(name, members)| {
            Some(RegionResolution { name: name.clone(), summary: of_sources(&members)? })
        })
        .collect()
}

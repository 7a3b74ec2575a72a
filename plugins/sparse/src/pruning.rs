//! Keeping a share kappa of the sources, by their scores. Every list of sources here is in ascending order.

/// In metres. Longer edges of the mesh join no neighbours.
const LONGEST_EDGE: f64 = 0.02;
const LEAST_NEIGHBOURS: usize = 3;
/// Mesh pruning starts from no source at or below this share of the best score.
const LEAST_SCORE: f64 = 1e-3;

pub fn kept_count(kappa: f64, source_count: usize) -> usize {
    ((kappa * source_count as f64 - 1e-9).ceil() as usize).clamp(1, source_count)
}

/// The largest share of three digits that keeps no more than `most` sources.
pub fn share_keeping(most: usize, source_count: usize) -> f64 {
    let share = most as f64 / source_count as f64;
    let scale = 10_f64.powi(2 - share.log10().floor() as i32);
    (most as f64 * scale / source_count as f64).floor() / scale
}

/// The `count` candidates with the highest scores. A tie goes to the lower index.
pub fn top(scores: &[f64], candidates: &[usize], count: usize) -> Vec<usize> {
    let mut kept = candidates.to_vec();
    kept.select_nth_unstable_by(count - 1, |&a, &b| scores[b].total_cmp(&scores[a]).then(a.cmp(&b)));
    kept.truncate(count);
    kept.sort_unstable();
    kept
}

/// The published "smoothing" of the `top` sources: add each candidate with three neighbours among them, then
/// drop each source with fewer than three. If that leaves none, the start stands.
pub fn smoothed(scores: &[f64], candidates: &[usize], top: &[usize], edges: &[[usize; 2]]) -> Vec<usize> {
    let best = top.iter().map(|&source| scores[source]).fold(0.0, f64::max);
    let start: Vec<_> = top.iter().copied().filter(|&source| scores[source] > LEAST_SCORE * best).collect();
    let support = neighbour_counts(&start, edges, scores.len());
    let joins = |source: &usize| support[*source] >= LEAST_NEIGHBOURS || start.binary_search(source).is_ok();
    let mut kept: Vec<_> = candidates.iter().copied().filter(joins).collect();
    let support = neighbour_counts(&kept, edges, scores.len());
    kept.retain(|&source| support[source] >= LEAST_NEIGHBOURS);
    if kept.is_empty() { start } else { kept }
}

/// Each pair of neighbours, once.
pub fn edges(triangles: &[[i64; 3]], positions: &[[f64; 3]]) -> Vec<[usize; 2]> {
    let sides = triangles.iter().flat_map(|&[a, b, c]| [(a, b), (b, c), (c, a)]);
    let mut edges: Vec<_> = sides.map(|(a, b)| [a.min(b) as usize, a.max(b) as usize]).collect();
    edges.sort_unstable();
    edges.dedup();
    let square = |a: usize, b: usize| {
        (0..3).map(|axis| (positions[a][axis] - positions[b][axis]).powi(2)).sum::<f64>()
    };
    edges.retain(|&[a, b]| a != b && square(a, b) <= LONGEST_EDGE * LONGEST_EDGE);
    edges
}

/// For every source, how many of its neighbours are `members`.
fn neighbour_counts(members: &[usize], edges: &[[usize; 2]], source_count: usize) -> Vec<usize> {
    let (mut inside, mut counts) = (vec![false; source_count], vec![0; source_count]);
    members.iter().for_each(|&source| inside[source] = true);
    for &[a, b] in edges {
        counts[a] += usize::from(inside[b]);
        counts[b] += usize::from(inside[a]);
    }
    counts
}

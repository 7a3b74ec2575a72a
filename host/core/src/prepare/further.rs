//! Further heads, and whether they describe the same head as the main one.

use super::cleaning::ChannelMap;
use super::leadfield::source_space;
use super::selection::check_distinct;
use super::suspect::{extent, quantile};
use crate::numerics::{Vector3, kernels::dot};
use crate::{Frame, Head, Job, Result, SourceSpace, refuse};

/// The sources at which two heads are compared, and how many neighbours are tried for each.
const PROBES: usize = 48;
const NEIGHBOURS: usize = 8;

pub(crate) fn further_head(
    job: &Job,
    head: &Head,
    map: &ChannelMap,
    main: &SourceSpace,
    frame: Option<Frame>,
) -> Result<SourceSpace> {
    if head.components() < main.components {
        refuse!(
            "{}: this further head is fixed, but the main head is free. Add --orientation fixed, or give a free one",
            head.origin
        );
    }
    if let Some((ours, theirs)) = frame.zip(head.geometry.frame).filter(|(ours, theirs)| ours != theirs) {
        refuse!(
            "{}: its coordinate frame is {}, but the main head's is {}. Give all heads in one frame",
            head.origin,
            theirs.name(),
            ours.name()
        );
    }
    let rows = map.rows_in(&head.origin, &head.channels)?;
    check_distinct(&head.origin, &head.channels, |index| rows.contains(&index))?;
    let (further, _) = source_space(job, head, map, main.components)?;
    check_alike(main, &further).map_err(|error| error.about(&head.origin))?;
    Ok(further)
}

/// The sources of `space` nearest to `point`, with their distances, nearest first.
fn nearest(space: &SourceSpace, point: [f64; 3]) -> Vec<(f64, usize)> {
    let distance = |position: &[f64; 3]| (Vector3::from(*position) - Vector3::from(point)).norm();
    let mut all: Vec<_> = space.geometry.positions.iter().map(distance).zip(0..).collect();
    let count = NEIGHBOURS.min(all.len());
    all.select_nth_unstable_by(count - 1, |a, b| a.0.total_cmp(&b.0));
    all.truncate(count);
    all.sort_by(|a, b| a.0.total_cmp(&b.0));
    all
}

/// Files seldom state their frame, so the sources of the coarser head are looked for in the finer one: they
/// must be there, with much the same lead field.
fn check_alike(main: &SourceSpace, further: &SourceSpace) -> Result<()> {
    let sizes = [extent(&main.geometry.positions), extent(&further.geometry.positions)];
    let main_is_coarser = main.geometry.source_count() <= further.geometry.source_count();
    let (coarse, fine) = if main_is_coarser { (main, further) } else { (further, main) };
    let (mut gaps, mut spacings, mut likenesses, mut gains) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for probe in (0..coarse.geometry.source_count()).step_by(coarse.geometry.source_count().div_ceil(PROBES))
    {
        let neighbours = nearest(fine, coarse.geometry.positions[probe]);
        gaps.push(neighbours[0].0);
        spacings
            .push(nearest(fine, fine.geometry.positions[neighbours[0].1]).get(1).map_or(0.0, |next| next.0));
        let ours = coarse.columns().block(probe..probe + 1).values;
        let compared = neighbours.iter().map(|&(_, source)| {
            let theirs = fine.columns().block(source..source + 1).values;
            (
                dot(ours, theirs).abs() / (dot(ours, ours) * dot(theirs, theirs)).sqrt(),
                (dot(ours, ours) / dot(theirs, theirs)).sqrt(),
            )
        });
        if let Some((likeness, gain)) =
            compared.filter(|pair| pair.0.is_finite()).max_by(|a, b| a.0.total_cmp(&b.0))
        {
            likenesses.push(likeness);
            gains.push(gain.max(gain.recip()));
        }
    }
    let apart = quantile(&mut gaps, 0.75) > (2.0 * quantile(&mut spacings, 0.5)).max(0.006);
    if apart && sizes[0].max(sizes[1]) > 5.0 * sizes[0].min(sizes[1]) {
        refuse!(
            "its sources span {:.3e} m, but the main head's {:.3e} m: its positions are in another unit. Correct their unit",
            sizes[1],
            sizes[0]
        );
    }
    if apart || (!likenesses.is_empty() && quantile(&mut likenesses, 0.5) < 0.75) {
        refuse!(
            "its sources do not lie where the main head's do, or have other lead fields there: it is in another coordinate frame, \
             or is another head. Give all heads in one frame"
        );
    }
    if !gains.is_empty() && quantile(&mut gains, 0.5) > 8.0 {
        refuse!(
            "its lead field differs in size from the main head's by a factor of {:.0}: it is in another unit. Give both in V/(A m)",
            quantile(&mut gains, 0.5)
        );
    }
    Ok(())
}

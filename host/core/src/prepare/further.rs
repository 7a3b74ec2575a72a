//! Further heads, and whether they describe the same head as the main one.

use super::leadfield::converted;
use crate::sensors::{SensorSpace, check_distinct};
use crate::suspect::{extent, sides};
use esikit_model::numerics::kernels::dot;
use esikit_model::numerics::{Compute, Matrix3, Transpose, Vector3, view};
use esikit_model::statistics::quantile;
use esikit_model::{Frame, Head, Job, Matrix, Result, refuse, setting};
use esikit_runtime::SourceSpace;

/// The sources at which two heads are compared, and how many neighbours are tried for each.
const PROBES: usize = 48;
const NEIGHBOURS: usize = 8;
/// The turn, in radians, and the shift, in metres, that two meshes of one head can seem to differ by.
const MOST_TURN: f64 = 0.1;
const MOST_SHIFT: f64 = 0.015;

pub(crate) fn further_head(
    job: &Job,
    head: &Head,
    sensors: &SensorSpace,
    main: &SourceSpace,
    frame: Option<Frame>,
) -> Result<SourceSpace> {
    if head.components() < main.components {
        refuse!(
            BadHead,
            about = head.origin,
            "this further head is fixed, but the main head is free",
            ("Add {}, or give a free one", setting("orientation").set_to("fixed"))
        );
    }
    if let Some((ours, theirs)) = frame.zip(head.geometry.frame).filter(|(ours, theirs)| ours != theirs) {
        refuse!(
            BadHead,
            about = head.origin,
            ("its coordinate frame is {}, but the main head's is {}", theirs.name(), ours.name()),
            "Give all heads in one frame"
        );
    }
    let rows = sensors.rows_in(&head.origin, &head.channels)?;
    check_distinct(&head.origin, &head.channels, |index| rows.contains(&index))?;
    let further = converted(job, head, sensors, main.components)?;
    check_alike(job.compute(), main, &further).map_err(|error| error.about(&head.origin))?;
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
fn check_alike(compute: Compute, main: &SourceSpace, further: &SourceSpace) -> Result<()> {
    let sizes = [extent(&main.geometry.positions), extent(&further.geometry.positions)];
    // A head that covers only part of the other is the one to look for, however fine it is.
    let volumes = [main, further].map(|head| sides(&head.geometry.positions).iter().product::<f64>());
    let main_is_coarser = match volumes[0] / volumes[1] {
        ..0.6 => true,
        1.7.. => false,
        _ => main.geometry.source_count() <= further.geometry.source_count(),
    };
    let (coarse, fine) = if main_is_coarser { (main, further) } else { (further, main) };
    let mut gaps = Vec::new();
    let mut spacings = Vec::new();
    let mut likenesses = Vec::new();
    let mut gains = Vec::new();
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
            SuspectUnit,
            (
                "its sources span {:.3e} m, but the main head's {:.3e} m: its positions are in another unit",
                sizes[1],
                sizes[0]
            ),
            "Correct their unit"
        );
    }
    if apart || (!likenesses.is_empty() && quantile(&mut likenesses, 0.5) < 0.75) {
        refuse!(
            BadHead,
            "its sources do not lie where the main head's do, or have other lead fields there: it is in \
             another coordinate frame, or is another head",
            "Give all heads in one frame"
        );
    }
    if !gains.is_empty() && quantile(&mut gains, 0.5) > 8.0 {
        refuse!(
            SuspectUnit,
            (
                "its lead field differs in size from the main head's by a factor of {:.0}: it is in another \
                 unit",
                quantile(&mut gains, 0.5)
            ),
            "Give both in V/(A m)"
        );
    }
    check_unmoved(compute, coarse, fine)
}

/// On a folded cortex, a turned copy still has a source near every probe. So each probe is paired with the source
/// whose lead field is most like its own, and the rigid motion between the pairs is fitted (Kabsch 1976).
fn check_unmoved(compute: Compute, coarse: &SourceSpace, fine: &SourceSpace) -> Result<()> {
    let count = coarse.geometry.source_count();
    let width = fine.columns().width();
    let probes: Vec<_> = (0..count).step_by(count.div_ceil(PROBES)).collect();
    let ours = coarse.columns().gather(&probes);
    let theirs = fine.leadfield.as_slice();
    let overlaps = compute.product(view(ours.as_slice(), width).t(), view(theirs, width));
    let norms: Vec<_> =
        theirs.chunks_exact(width).map(|source| dot(source, source).sqrt().max(f64::MIN_POSITIVE)).collect();
    let pairs: Vec<(Vector3, Vector3)> = (probes.iter().zip(overlaps.row_iter()))
        .filter_map(|(&probe, row)| {
            let best = row
                .iter()
                .zip(&norms)
                .map(|(overlap, norm)| overlap.abs() / norm)
                .zip(&fine.geometry.positions)
                .max_by(|a, b| a.0.total_cmp(&b.0))?;
            Some((coarse.geometry.positions[probe].into(), (*best.1).into()))
        })
        .collect();
    let mean = |of: &dyn Fn(&(Vector3, Vector3)) -> Vector3| {
        pairs.iter().map(of).sum::<Vector3>() / pairs.len() as f64
    };
    let spread = |of: &dyn Fn(&(Vector3, Vector3)) -> Vector3| {
        mean(&|pair| of(pair).map(|part| part * part)).sum().sqrt()
    };
    let from = mean(&|pair| pair.0);
    let to = mean(&|pair| pair.1);
    let moments: Matrix3 = pairs.iter().map(|pair| (pair.1 - to) * (pair.0 - from).transpose()).sum();
    let svd = compute.svd(Matrix::from_column_slice(3, 3, moments.as_slice()).as_view())?;
    // Probes in a line or a plane do not fix a turn.
    if pairs.len() < 12 || svd.values[2] <= 1e-3 * svd.values[0] {
        return Ok(());
    }
    let turn = Matrix3::from_column_slice((svd.u * svd.v.transpose()).as_slice());
    let angle = ((turn.trace() - 1.0) / 2.0).clamp(-1.0, 1.0).acos();
    let shift = (to - from).norm();
    let turned = spread(&|pair| turn * (pair.0 - from) - (pair.0 - from));
    // Poor pairs, as between two coarse meshes, fit a motion of about a fifth of their scatter by chance.
    let chance = 0.6 * spread(&|pair| turn * (pair.0 - from) - (pair.1 - to));
    if (angle > MOST_TURN && turned > chance) || shift > MOST_SHIFT.max(chance) {
        refuse!(
            BadHead,
            (
                "its sources are turned by {:.0} degrees and shifted by {:.0} mm against the main head's: it \
                 is in another coordinate frame",
                angle.to_degrees(),
                1e3 * shift
            ),
            "Give all heads in one frame"
        );
    }
    Ok(())
}

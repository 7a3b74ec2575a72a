//! Fitting digitised electrodes to a scalp: a start from their landmarks, their names or their stated frame,
//! in that order of trust, and then nearest points.

use super::electrodes::usable;
use super::named::{MOST_TURN, NameFit};
use super::robust::middle_and_size;
use super::round::is_idealised;
use super::shape;
use super::similarity::Similarity;
use super::{Electrodes, Landmarks, Placed, Target};
use crate::surface::Point;
use esikit_model::numerics::Vector3;
use esikit_model::numerics::nalgebra::Rotation3;
use esikit_model::statistics::median;
use esikit_model::{Frame, Job, Result, message, refuse, setting};

/// The median distance of a whole cap's electrodes from their middle, in metres.
const CAP_SIZE: f64 = 0.09;
/// In metres: how far apart the fits by landmarks and by names may leave the electrodes, as a median.
const MOST_DISAGREEMENT: f64 = 0.035;

/// Fits `electrodes`, in any frame and unit, to the scalp of `target`, and projects them onto it.
pub fn fit(job: &Job, target: &Target, electrodes: &Electrodes) -> Result<Placed> {
    let (names, positions) = usable(job, electrodes)?;
    let (middle, size) = middle_and_size(&positions);
    let normalised = |point: Vector3| (point - middle) * (CAP_SIZE / size.max(1e-30));
    let points: Vec<Vector3> = positions.iter().map(|&position| normalised(position.into())).collect();
    let landmarks = electrodes.landmarks.map(|landmarks| landmarks.map(normalised));

    let by_names = NameFit::find(&electrodes.names, &names, &points);
    if let Some(by_names) = &by_names {
        by_names.check(&names)?;
        if landmarks.is_none() {
            check_frame(job, by_names, electrodes.frame)?;
        }
    }
    let is_round = is_idealised(&points);
    // The landmarks of a cap on a sphere are only nominal, and its makers differ on where the equator runs.
    let start_landmarks = landmarks.filter(|_| by_names.is_none() || !is_round);
    // A net is not worn alike on every head, so its maker's layout gives a worse start than stated axes do.
    let prefers_frame = landmarks.is_none() && electrodes.frame.is_some() && !is_round;
    let start_names = by_names.as_ref().filter(|fit| fit.cap.is_none() || !prefers_frame);
    let (map, how) = match (start_landmarks, start_names, electrodes.frame) {
        (Some(landmarks), ..) => {
            (by_landmarks(target, &points, landmarks, by_names.as_ref())?, "their landmarks".into())
        }
        (None, Some(by_names), _) => {
            let start = by_names.onto_template.then(&target.from_template);
            let how = by_names
                .cap
                .as_ref()
                .map_or("their standard names".into(), |cap| format!("their likeness to {cap}"));
            (target.refine(&points, start), how)
        }
        (None, None, Some(frame)) => {
            let rotation = target.from_template.rotation * to_ras(frame);
            let stated = format!("stated frame, {}", frame.name());
            (shape::fit(target, &points, rotation, &format!("its {stated}"))?, format!("their {stated}"))
        }
        (None, None, None) => refuse!(
            MissingSetting,
            "the electrodes have no landmarks, no standard names and no stated frame, so nothing tells where \
             the nose is",
            ("Give {}, or the nasion and both preauricular points with them", setting("frame"))
        ),
    };

    let moved: Vec<Point> = points.iter().map(|&point| map.apply(point).into()).collect();
    let placed = Placed::on(target.scalp, names, &moved);
    if !placed.is_plausible() {
        let residual = 1e3 * placed.residual();
        let farthest = 1e3 * placed.residuals.iter().copied().fold(0.0, f64::max);
        refuse!(
            BadElectrodes,
            "the electrodes do not have a head's shape: fitted by {how}, they lie a median of {residual:.0} \
             mm, and up to {farthest:.0} mm, from the scalp",
            "Check that their columns are x, y and z, and that they and their landmarks share one frame and \
             one unit",
        );
    }
    let placed = placed.review(job, &format!("fitted to the scalp by {how}, then by nearest points"))?;
    if landmarks.is_none() && by_names.as_ref().is_none_or(|fit| fit.cap.is_some()) {
        let doubt =
            if by_names.is_none() { ", which cannot tell a mirrored cap from a true one" } else { "" };
        job.warn(message!(
            BadElectrodes,
            "the electrodes have neither landmarks nor standard names, so they were fitted only by \
             {how}{doubt}",
            "Check them on the head in the report, or give the nasion and both preauricular points",
        ));
    }
    if landmarks.is_some() && by_names.is_none() && is_round {
        job.warn(message!(
            BadElectrodes,
            "the electrodes lie on a sphere and have no known names, so nothing shows whether they are turned \
             against their landmarks",
            "Check them on the head in the report"
        ));
    }
    Ok(placed)
}

fn by_landmarks(
    target: &Target,
    points: &[Vector3],
    landmarks: Landmarks,
    by_names: Option<&NameFit>,
) -> Result<Similarity> {
    let start = landmarks.onto(target.landmarks)?;
    if median(points.iter().map(|&point| landmarks.height(point))) < 0.0 {
        refuse!(
            BadElectrodes,
            "the cap is mirrored: by its landmarks, its electrodes lie under the head",
            "Exchange the left and right preauricular points if they are swapped, or else negate the axis \
             that runs from ear to ear",
        );
    }
    let fit = target.refine(points, start);
    let Some(by_names) = by_names else {
        shape::check_unturned(target, points, start.rotation, "its landmarks")?;
        return Ok(fit);
    };
    let named = by_names.onto_template.then(&target.from_template);
    let apart = median(points.iter().map(|&point| (fit.apply(point) - named.apply(point)).norm()));
    if apart > MOST_DISAGREEMENT {
        let degrees = fit.rotation.angle_to(&named.rotation).to_degrees();
        let apart = 1e3 * apart;
        refuse!(
            BadElectrodes,
            "the cap is turned by {degrees:.0} degrees, and moved by {apart:.0} mm, against its own \
             landmarks",
            "Give the electrodes and the landmarks in one frame and one unit, or leave the landmarks out",
        );
    }
    Ok(fit)
}

/// The rotation from `frame` to the template's axes.
fn to_ras(frame: Frame) -> Rotation3<f64> {
    let axes = [Vector3::x(), Vector3::y(), Vector3::z()];
    Rotation3::from_basis_unchecked(&axes.map(|axis| frame.to_ras(axis.into()).into()))
}

/// Standard names overrule a stated frame. A likeness to a maker's cap is not enough to do so.
fn check_frame(job: &Job, by_names: &NameFit, frame: Option<Frame>) -> Result<()> {
    let Some(frame) = frame else { return Ok(()) };
    let rightward = by_names.onto_template.rotation * to_ras(frame).inverse() * Vector3::x();
    if rightward.angle(&Vector3::x()) <= MOST_TURN {
        return Ok(());
    }
    let degrees = by_names.onto_template.rotation.angle_to(&to_ras(frame)).to_degrees();
    let stated = frame.name();
    if let Some(cap) = &by_names.cap {
        refuse!(
            BadElectrodes,
            "the cap has the shape of {cap}, but is turned by {degrees:.0} degrees from its stated frame, \
             {stated}",
            ("Correct {}, or give the nasion and both preauricular points", setting("frame"))
        );
    }
    job.warn(message!(
        BadElectrodes,
        "by its names, the cap is turned by {degrees:.0} degrees from its stated frame, {stated}, so the \
         names were followed",
        ("Correct {}", setting("frame"))
    ));
    Ok(())
}

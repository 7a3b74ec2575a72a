//! The whitened lead field at any point, and where a dipole may be.

use super::interpolation::Interpolation;
use esikit_sdk::blocks::Leadfield;
use esikit_sdk::{Error, Host, Matrix, Problem, Result, Vector3};

/// An interpolation that misses the head's own sources by more than this share is no better than staying on them.
const MOST_INTERPOLATION_ERROR: f64 = 0.05;
/// A dipole this near to its limit, in metres, is held there.
pub const AT_THE_LIMIT: f64 = 1e-5;

pub struct Field<'a> {
    problem: &'a Problem<'a>,
    host: &'a Host<'a>,
    /// None on a head that has a model.
    interpolation: Option<Interpolation<'a>>,
    min_dist: f64,
}

impl<'a> Field<'a> {
    /// None, with a note that says why, if the dipoles must stay on the head's sources.
    pub fn new(
        problem: &'a Problem,
        host: &'a Host,
        leadfield: Leadfield<'a>,
        min_dist: f64,
    ) -> Result<Option<Self>> {
        if leadfield.components == 1 {
            host.note("with fixed orientation the dipoles stay on the head's sources, and have no confidence volume");
            return Ok(None);
        }
        match host.leadfield_at(&[]) {
            Ok(_) => return Ok(Some(Self { problem, host, interpolation: None, min_dist })),
            Err(Error::Cancelled) => return Err(Error::Cancelled),
            Err(_) => {}
        }
        let interpolation = Interpolation::new(leadfield, problem.head().positions);
        let error = interpolation.typical_error();
        if error > MOST_INTERPOLATION_ERROR {
            host.note(
                "the head has no model, and its sources are too few or too far apart to interpolate between. So the \
                 dipoles stay on them, and have no confidence volume",
            );
            return Ok(None);
        }
        host.note(&format!(
            "the head has no model, so the lead field between its sources is interpolated, typically to {:.1}%",
            100.0 * error
        ));
        Ok(Some(Self { problem, host, interpolation: Some(interpolation), min_dist }))
    }

    /// Three columns for each point, and how far each lies inside its limit, in metres.
    pub fn at(&self, points: &[Vector3]) -> Result<(Matrix, Vec<f64>)> {
        if let Some(interpolation) = &self.interpolation {
            return Ok((
                interpolation.columns(points),
                points.iter().map(|point| interpolation.depth(point)).collect(),
            ));
        }
        let (columns, depths) =
            self.host.leadfield_at(&Vec::from_iter(points.iter().map(|&point| point.into())))?;
        // The derivatives at the limit need the lead field a little beyond it.
        let limit = self.min_dist.max(1e-3);
        Ok((
            self.host.compute().product(self.problem.whitener, &columns),
            depths.iter().map(|depth| depth - limit).collect(),
        ))
    }

    /// Tells the user of dipoles that their limit holds back.
    pub fn comment_on(&self, points: &[Vector3]) -> Result<()> {
        let (_, depths) = self.at(points)?;
        let held = depths.iter().filter(|&&depth| depth < 10.0 * AT_THE_LIMIT).count();
        if held > 0 {
            let limit = if self.interpolation.is_some() {
                "the edge of the head's sources"
            } else {
                "min_dist from the skull"
            };
            self.host.note(&format!(
                "{held} of {} dipoles ended at {limit}, and would fit better beyond it. The source may be very \
                 superficial, or an artefact",
                points.len()
            ));
        }
        Ok(())
    }
}

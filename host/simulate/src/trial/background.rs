//! The rest of the brain's activity.

use super::place::{along_normal, random_direction};
use super::waveform::Generator;
use crate::random::Random;
use crate::scenario::Scenario;
use crate::stage::{Field, Stage};
use esikit_forward::mesh::distance;
use esikit_model::numerics::Transpose;
use esikit_model::{Job, Matrix, Result, limits, refuse};
use rand::seq::IndexedRandom;

/// channels x samples, from sources of 1 A m along their normals, none of which is in `taken`.
pub(super) fn activity(
    job: &Job,
    scenario: &Scenario,
    stage: &Stage,
    taken: &[usize],
    random: &mut Random,
) -> Result<Option<Matrix>> {
    let spec = &scenario.background;
    let count = spec.count + spec.deep;
    if count == 0 || spec.snr == Some(f64::INFINITY) {
        return Ok(None);
    }
    limits::check_array("the background", &[count, scenario.samples + stage.head.channels.len()], 8)?;
    let mut free: Vec<usize> =
        stage.on_grid.iter().copied().filter(|source| !taken.contains(source)).collect();
    free.sort_unstable();
    free.dedup();
    let mut members = draw("count", spec.count, &stage.truth, &free, random)?;
    if let Some((field, sources)) = &stage.deep {
        members.extend(draw("deep", spec.deep, field, sources, random)?);
    }
    let mut maps = Vec::new();
    let mut courses = Vec::new();
    let mut generator = Generator::new(scenario, 0);
    for &(field, source) in &members {
        maps.extend_from_slice(along_normal(field, source, random_direction(random))?.as_slice());
        courses.extend(
            generator.independent(&spec.waveform, random).map_err(|error| error.about("background"))?,
        );
    }
    let compute = job.compute();
    let mut maps = Matrix::from_vec(stage.head.channels.len(), count, maps);
    if spec.coherence > 0.0 {
        let at: Vec<_> =
            members.iter().map(|&(field, source)| field.head.geometry.positions[source]).collect();
        // The ridge allows for two sources at one place.
        let correlation = |a: usize, b: usize| {
            (-distance(at[a], at[b]) / spec.coherence).exp() + if a == b { 1e-9 } else { 0.0 }
        };
        maps =
            compute.product(&maps, &compute.cholesky(Matrix::from_fn(count, count, correlation).as_view())?);
    }
    Ok(Some(compute.product(&maps, Matrix::from_vec(scenario.samples, count, courses).t())))
}

fn draw<'a>(
    key: &str,
    count: usize,
    field: &'a Field,
    among: &[usize],
    random: &mut Random,
) -> Result<Vec<(&'a Field, usize)>> {
    if count > among.len() {
        refuse!(
            BadScenario,
            ("background.{key} is {count}, but {} has {} sources for it", field.head.origin, among.len()),
            "Give fewer"
        );
    }
    Ok(among.choose_multiple(random, count).map(|&source| (field, source)).collect())
}

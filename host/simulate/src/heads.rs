//! A scenario's main head: its sphere, the template, or a file's; and the part of it that the inverse gets.

use crate::scenario::{Electrodes, Scenario};
use esikit_forward::mesh::{self, pick};
use esikit_forward::registration::Placed;
use esikit_forward::sources::CortexSize;
use esikit_forward::sphere::{Cap, Sources, Sphere};
use esikit_forward::{Cache, Conductivities, caps, template};
use esikit_model::{Head, HeadParts, Job, Matrix, Result, Strided, channels, limits, message, refuse};
use std::sync::Arc;

const USUAL_ELECTRODES: Electrodes = Electrodes::Count(64);

/// The template, with a grid where the scenario's sphere has one, and else with a cortex that is fine enough.
pub(crate) fn template_head(job: &Job, scenario: &Scenario) -> Result<Arc<Head>> {
    template::require("this scenario")?;
    let electrodes = template_cap(job, scenario.head.electrodes.as_ref())
        .map_err(|error| error.about("head.electrodes"))?;
    let most = scenario.sphere.surface.max(scenario.head.sources).unwrap_or(0);
    let sources = match scenario.sphere.spacing {
        Some(spacing) => template::volume(job, spacing)?,
        None if most > CortexSize::Coarse.count() => template::cortex(CortexSize::Fine),
        None => template::cortex(CortexSize::Coarse),
    };
    template::plan(electrodes, sources).solve(job, &Cache::of_user(), Conductivities::default()).map(Arc::new)
}

/// A number of electrodes is spread evenly among the places of the 10-5 system.
fn template_cap(job: &Job, electrodes: Option<&Electrodes>) -> Result<Placed> {
    match electrodes.unwrap_or(&USUAL_ELECTRODES) {
        Electrodes::System(name) => caps::cap(name),
        Electrodes::Names(names) => caps::standard(job, names),
        &Electrodes::Count(count) => {
            let all = caps::cap("10-5")?;
            if !(4..=all.names.len()).contains(&count) {
                refuse!(
                    BadScenario,
                    "the template cannot have {count} electrodes",
                    ("Give from 4 to {}", all.names.len())
                );
            }
            let chosen = pick(&all.names, &mesh::evenly_spread(&all.positions, count));
            Ok(all.keeping(|name| chosen.iter().any(|kept| kept == name)))
        }
    }
}

/// The scenario's sphere. A `skull_ratio` is the brain's conductivity over that of the worst-conducting shell.
pub(crate) fn sphere(scenario: &Scenario, skull_ratio: Option<f64>) -> Result<Sphere> {
    let radii = scenario.sphere.radii.as_deref().unwrap_or(&Sphere::RADII);
    let conductivities = scenario.sphere.conductivities.as_deref().unwrap_or(&Sphere::CONDUCTIVITIES);
    let sphere = Sphere::new(radii, conductivities).map_err(|error| error.about("sphere"))?;
    match skull_ratio {
        Some(ratio) => sphere.with_skull_ratio(ratio).map_err(|error| error.about("sphere")),
        None => Ok(sphere),
    }
}

pub(crate) fn cap(electrodes: Option<&Electrodes>) -> Result<Cap> {
    let cap = match electrodes.unwrap_or(&USUAL_ELECTRODES) {
        Electrodes::Count(count) => Cap::named(&count.to_string()),
        Electrodes::System(system) => Cap::named(system),
        Electrodes::Names(names) => Cap::listed(names),
    };
    cap.map_err(|error| error.about("head.electrodes"))
}

pub(crate) fn sphere_head(job: &Job, scenario: &Scenario, skull_ratio: Option<f64>) -> Result<Arc<Head>> {
    let spec = &scenario.sphere;
    let count = spec.surface.or(scenario.head.sources).unwrap_or(2000);
    let surface = Sources::Surface { count, folds: spec.folds.unwrap_or(Sources::USUAL_FOLDS) };
    let sources = spec.spacing.map_or(surface, |spacing| Sources::Volume { spacing });
    let head = sphere(scenario, skull_ratio)?.head(job, &cap(scenario.head.electrodes.as_ref())?, sources);
    head.map(Arc::new).map_err(|error| error.about("sphere"))
}

/// The rows of a file's head that the scenario asks for: by name if it has them all, else as many, evenly spread.
pub(crate) fn chosen_channels(job: &Job, head: &Head, electrodes: Option<&Electrodes>) -> Result<Vec<usize>> {
    let all = head.channels.len();
    let names = match electrodes {
        None => return Ok((0..all).collect()),
        Some(Electrodes::Names(names)) if (4..=limits::CHANNELS).contains(&names.len()) => names.clone(),
        Some(_) => cap(electrodes)?.names().to_vec(),
    };
    if !matches!(electrodes, Some(Electrodes::Count(_))) {
        if let Some(rows) = channels::find(&names, &head.channels).into_iter().collect() {
            return Ok(rows);
        }
        job.note(format!(
            "{} lacks some of the scenario's electrodes, so as many were taken, evenly spread",
            head.origin
        ));
    }
    let count = names.len().min(all);
    if count < names.len() {
        job.warn(message!(
            BadScenario,
            ("the scenario asks for {} electrodes, and {} has only {all}", names.len(), head.origin)
        ));
    }
    Ok(match head.electrodes.as_ref().filter(|at| at.as_flattened().iter().all(|value| value.abs() < 1e2)) {
        Some(positions) => mesh::evenly_spread(positions, count),
        None => (0..count).map(|row| row * all / count).collect(),
    })
}

pub(crate) fn subset(head: Arc<Head>, rows: &[usize], sources: Option<usize>) -> Result<Arc<Head>> {
    let all = head.source_count();
    let components = head.components();
    let has_all_rows = rows.iter().copied().eq(0..head.channels.len());
    let (kept, geometry) = match sources.filter(|&count| count < all) {
        Some(count) => {
            let kept = mesh::evenly_spread(&head.geometry.positions, count);
            let geometry = Arc::new(mesh::thinned(&head.geometry, &kept));
            (kept, geometry)
        }
        None if has_all_rows => return Ok(head),
        None => ((0..all).collect(), head.geometry.clone()),
    };
    limits::check_array("the lead field", &[rows.len(), kept.len(), components], 8)?;
    let at = |row: usize, column: usize| {
        head.leadfield.get([rows[row], kept[column / components], column % components])
    };
    let parts = HeadParts {
        origin: head.origin.clone(),
        channels: pick(&head.channels, rows),
        leadfield: Strided::leadfield(Matrix::from_fn(rows.len(), kept.len() * components, at), components),
        geometry,
        electrodes: head.electrodes.as_ref().map(|electrodes| pick(electrodes, rows)),
        conductor: head.conductor.clone().filter(|conductor| has_all_rows || !conductor.is_bem()),
        derived: head.derived,
    };
    Head::new(parts).map(Arc::new)
}

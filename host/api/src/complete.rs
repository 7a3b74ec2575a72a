//! The inputs that settings stand for: a recording's electrodes, a second condition, and further heads from the head's
//! own model.

use crate::head::{GivenElectrodes, with_electrodes};
use esikit_core::Inputs;
use esikit_forward::sources::CortexSize;
use esikit_forward::{Cache, HeadModel, template};
use esikit_model::{Geometry, Head, Job, Result, Settings, refuse, setting};
use esikit_runtime::Estimator;
use std::sync::Arc;

/// Of the head's own skull ratio. At the usual 20 they give the 15 to 25 of Hosseini et al. (2018).
const SKULL_SHARES: [f64; 3] = [0.75, 1.0, 1.25];

/// Every fit's inputs pass through here, in every language.
pub fn completed(
    job: &Job,
    estimator: &Estimator,
    mut inputs: Inputs,
    settings: &Settings,
) -> Result<Inputs> {
    if let Some(typed) = &settings.fit.electrodes {
        let given = GivenElectrodes::read(typed, &settings.reading)?;
        inputs.recording = Arc::new(with_electrodes(job, &inputs.recording, typed, &given)?);
    }
    for path in &settings.fit.versus_recording {
        inputs.versus.push(Arc::new(esikit_io::read_recording(path, &settings.reading)?));
    }
    match settings.fit.skull_ratios.as_deref() {
        None if inputs.head.has_bem() && estimator.further_heads && inputs.further_heads.is_empty() => {
            inputs.further_heads = further_heads(job, &inputs.head, None)?;
        }
        None | Some([]) => {}
        Some(_) if !estimator.further_heads => refuse!(
            BadSetting,
            ("{} does not use further heads", estimator.name),
            ("Leave out {}, or pick an estimator that does, such as rmvb", setting("skull_ratios"))
        ),
        ratios => inputs.further_heads.extend(further_heads(job, &inputs.head, ratios)?),
    }
    Ok(inputs)
}

fn further_heads(job: &Job, head: &Head, ratios: Option<&[f64]>) -> Result<Vec<Arc<Head>>> {
    let Some(model) = HeadModel::of(job, head)? else {
        refuse!(
            MissingContent,
            about = head.origin,
            "esikit did not compute it, so its skull cannot be changed",
            ("Leave out {}, and give further heads with {}", setting("skull_ratios"), setting("uncertainty"))
        );
    };
    // Rounded, so that they read as people write them.
    let usual =
        SKULL_SHARES.map(|share| (100.0 * share * model.skull_ratio().unwrap_or(1.0)).round() / 100.0);
    let ratios = ratios.unwrap_or(&usual);
    let sources = finer(&head.geometry);
    job.note(format!(
        "the further heads have skull ratios of {}, and {} sources each",
        Vec::from_iter(ratios.iter().map(f64::to_string)).join(", "),
        sources.source_count()
    ));
    Ok(model.heads(job, &Cache::of_user(), sources, ratios)?.into_iter().map(Arc::new).collect())
}

/// Further heads also stand for the sources between the main head's, where a finer mesh is known.
fn finer(sources: &Arc<Geometry>) -> Arc<Geometry> {
    let is_coarse_template = template::IS_PRESENT
        && sources.is_fsaverage()
        && sources.positions == template::cortex(CortexSize::Coarse).positions;
    if is_coarse_template { Arc::new(template::cortex(CortexSize::Fine)) } else { sources.clone() }
}

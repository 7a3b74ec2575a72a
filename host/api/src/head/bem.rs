//! A head from a subject's own surfaces.

use super::common::BemSettings;
use super::electrodes::GivenElectrodes;
use super::request::{HeadRequest, MadeHead};
use super::subject::{Subject, SubjectSettings};
use esikit_forward::registration::{self, Electrodes, Placed, Target};
use esikit_forward::sources::{self, Hemisphere};
use esikit_forward::{Cache, HeadPlan, Layers, template};
use esikit_io::Transform;
use esikit_model::{Frame, Geometry, Job, Origin, Result, refuse, setting};
use std::path::Path;

pub fn make(job: &Job, request: &HeadRequest) -> Result<MadeHead> {
    let own: SubjectSettings = request.arguments.group()?;
    let settings: BemSettings = request.arguments.group()?;
    settings.check(job)?;
    check_choices(&own, &settings)?;
    if own.electrodes.is_none() && request.electrodes.is_none() {
        refuse!(MissingSetting, "no electrodes are given", ("Give {}", setting("electrodes")));
    }
    let subject = Subject::read(job, &own)?;
    let given = request.given_electrodes(job, own.electrodes.as_deref().unwrap_or(Path::new("")))?;
    given.check_bads(&settings.bads)?;
    let layers = Layers::new(job, subject.surfaces.clone())?;

    let measured = given.measured(request.settings.frame, &settings.bads).filter(|_| !settings.by_name);
    let electrodes = match measured.zip(given.origin()) {
        Some((electrodes, origin)) => place_measured(job, &layers, electrodes, &subject, own.register)
            .map_err(|error| error.about(origin))?,
        None if subject.transform.is_some() => refuse!(
            BadSetting,
            "the electrodes go by their names, and have no positions to move",
            ("Leave out {}, or give the digitised positions", setting("trans"))
        ),
        None => place_named(job, &layers, &given, &settings.bads)?,
    };
    let sources = place_sources(job, &layers, &subject, &settings)?.into();
    let plan = HeadPlan { origin: Origin::named("the BEM"), layers: &layers, electrodes, sources };
    // A subject's head is saved, so a cache would only hold it twice.
    let head = plan.solve(job, &Cache::none(), settings.conductivities)?;
    let [inner, outer, scalp] = layers.meshes().map(|mesh| mesh.vertices.len());
    let description = format!("in surfaces of {inner}, {outer} and {scalp} vertices");
    Ok(MadeHead::new(head, &Vec::from_iter(subject.origins.iter().chain(given.origin())), description))
}

fn check_choices(own: &SubjectSettings, settings: &BemSettings) -> Result<()> {
    let has_cortex = !own.cortex.is_empty();
    let has_atlas = !own.atlas.is_empty();
    let has_spheres = !own.sphere_reg.is_empty();
    let has_grid = settings.spacing.is_some();
    let clashes = [
        (
            has_cortex && has_grid,
            "cortex",
            "spacing",
            "the sources lie on the cortex or on a grid, not on both",
        ),
        (has_atlas && has_grid, "atlas", "spacing", "an atlas needs a cortex"),
        (has_spheres && has_grid, "sphere_reg", "spacing", "a spherical registration needs a cortex"),
        (has_atlas && has_spheres, "atlas", "sphere_reg", "a registered cortex has the template's atlas"),
        (
            own.trans.is_some() && own.register,
            "trans",
            "register",
            "the electrodes are moved or fitted, not both",
        ),
    ];
    if let Some((_, first, second, cause)) = clashes.into_iter().find(|(clash, ..)| *clash) {
        refuse!(BadSetting, "{cause}", ("Leave out {} or {}", setting(first), setting(second)));
    }
    if !has_cortex && !has_grid {
        refuse!(
            MissingSetting,
            "nothing says where the sources lie",
            ("Give {} or {}", setting("cortex"), setting("spacing"))
        );
    }
    Ok(())
}

fn place_measured(
    job: &Job,
    layers: &Layers,
    electrodes: Electrodes,
    subject: &Subject,
    register: bool,
) -> Result<Placed> {
    match &subject.transform {
        Some(transform) => registration::project(job, layers, &moved(electrodes, transform)?),
        None if register => registration::fit(job, &Target::subject(layers, None)?, &electrodes),
        None => registration::project(job, layers, &electrodes),
    }
}

/// MNE's coregistrations start from its head frame, which a digitiser's own file is seldom in.
fn moved(mut electrodes: Electrodes, transform: &Transform) -> Result<Electrodes> {
    let mut matrix = transform.matrix;
    if let Some(landmarks) = electrodes.landmarks.filter(|_| transform.from_mne_head) {
        matrix *= landmarks.to_head_frame()?;
    }
    // The origin stands for no position, and must go on doing so.
    for position in electrodes.positions.iter_mut().filter(|position| **position != [0.0; 3]) {
        *position = matrix.transform_point(&(*position).into()).into();
    }
    Ok(Electrodes { landmarks: None, frame: None, ..electrodes })
}

/// The template's places, fitted to this scalp.
fn place_named(job: &Job, layers: &Layers, given: &GivenElectrodes, bads: &[String]) -> Result<Placed> {
    let Placed { names, positions, .. } = given.by_name(job, bads)?;
    let electrodes =
        Electrodes { names, positions, landmarks: Some(template::landmarks()), frame: Some(Frame::Ras) };
    registration::fit(job, &Target::subject(layers, None)?, &electrodes)
}

fn place_sources(job: &Job, layers: &Layers, subject: &Subject, settings: &BemSettings) -> Result<Geometry> {
    let size = settings.sources.unwrap_or_default();
    match (&subject.cortex, &subject.spheres) {
        (Some(cortex), Some(spheres)) => {
            sources::registered_cortex(job, layers, cortex.each_ref(), spheres.each_ref(), size)
        }
        (Some(cortex), None) => {
            let hemisphere = |side: usize| Hemisphere {
                mesh: cortex[side].clone(),
                atlas: subject.atlas.as_ref().map(|atlas| atlas[side].clone()),
            };
            sources::cortex(job, layers, &[0, 1].map(hemisphere), size)
        }
        (None, _) => sources::volume(job, layers, settings.spacing.unwrap_or_default()),
    }
}

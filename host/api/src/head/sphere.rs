//! A head of concentric spheres.

use super::request::{HeadRequest, MadeHead};
use crate::summary::millimetres;
use esikit_forward::sphere::{Cap, Sources, Sphere};
use esikit_model::settings::Parser;
use esikit_model::settings::parse::{count, number};
use esikit_model::wording::listed;
use esikit_model::{Frame, Job, Origin, Recording, Result, message, refuse, setting};
use std::path::{Path, PathBuf};

const USUAL_CAP: &str = "10-10";
/// In metres.
const USUAL_SPACING: f64 = 0.007;
/// In metres: an electrode this far from the fitted sphere is suspect.
const FAR_FROM_SCALP: f64 = 0.03;

esikit_model::settings! {
    pub struct SphereSettings {
        /// 10-20, 10-10, 10-5, a number of evenly spread electrodes, standard names with commas, a file of
        /// electrode positions, or a recording with positions or standard names [default: 10-10]
        electrodes: Option<PathBuf> = Parser::path("CAP|FILE").alias("montage"),
        /// Place the channels of that file by their standard names, whatever positions it holds
        by_name: bool = Parser::switch(),
        /// Of the shells from the brain outwards: in metres, or as shares that end in 1. A fit scales them
        /// [default: 0.87,0.92,1]
        radii: Vec<f64> = Parser::numbers("R,R,R"),
        /// Of the shells, in S/m [default: 0.33,0.0165,0.33]
        conductivities: Vec<f64> = Parser::numbers("S,S,S"),
        /// Of the grid of sources that fills the brain [default: 0.007]
        spacing: Option<f64> = Parser::number("METRES", number),
        /// In place of a grid, this many sources on a meshed shell, with normals
        surface: Option<usize> = Parser::number("COUNT", |text| count(text, 0, usize::MAX)),
        /// The depth of that shell's folds; 0 makes it smooth [default: 0.02]
        folds: Option<f64> = Parser::number("METRES", number),
    }
}

impl SphereSettings {
    fn sphere(&self) -> Result<Sphere> {
        let radii = if self.radii.is_empty() { &Sphere::RADII[..] } else { &self.radii };
        let conductivities =
            if self.conductivities.is_empty() { &Sphere::CONDUCTIVITIES[..] } else { &self.conductivities };
        Sphere::new(radii, conductivities)
    }

    fn sources(&self) -> Result<Sources> {
        match self.surface {
            Some(_) if self.spacing.is_some() => refuse!(
                BadSetting,
                "the sources lie on a surface or on a grid, not on both",
                ("Leave out {} or {}", setting("surface"), setting("spacing"))
            ),
            Some(count) => Ok(Sources::Surface { count, folds: self.folds.unwrap_or(Sources::USUAL_FOLDS) }),
            None if self.folds.is_some() => refuse!(
                BadSetting,
                "a grid has no folds",
                ("Give {}, or leave out {}", setting("surface"), setting("folds"))
            ),
            None => Ok(Sources::Volume { spacing: self.spacing.unwrap_or(USUAL_SPACING) }),
        }
    }
}

pub fn make(job: &Job, request: &HeadRequest) -> Result<MadeHead> {
    let settings: SphereSettings = request.arguments.group()?;
    let sources = settings.sources()?;
    let sphere = settings.sphere()?;
    let typed = settings.electrodes.as_deref().unwrap_or(Path::new(USUAL_CAP));
    let file = if request.electrodes.is_some() { None } else { request.read_electrodes(typed)? };
    let recording = request.electrodes.or(file.as_ref());
    let (sphere, cap) = match recording {
        Some(recording) => place(job, sphere, recording, request.settings.frame, settings.by_name)?,
        None => (sphere, named_cap(&typed.to_string_lossy())?),
    };
    job.stage("lead field")?;
    let head = sphere.head(job, &cap, sources)?;
    let description = format!(
        "in a sphere of radius {:.1} mm about {}",
        sphere.radius() * 1e3,
        millimetres(sphere.centre())
    );
    Ok(MadeHead::new(head, recording.map(|recording| &recording.origin).as_slice(), description))
}

fn named_cap(typed: &str) -> Result<Cap> {
    let names = Vec::from_iter(typed.split(',').map(|name| name.trim().to_owned()));
    let cap = if names.len() > 1 { Cap::listed(&names) } else { Cap::named(typed) };
    cap.map_err(|error| error.about(setting("electrodes")))
}

/// The sphere fitted to a recording's positions, or as it is under the recording's standard names.
fn place(
    job: &Job,
    sphere: Sphere,
    recording: &Recording,
    frame: Option<Frame>,
    by_name: bool,
) -> Result<(Sphere, Cap)> {
    let origin = &recording.origin;
    job.repeat_messages(origin);
    let eeg = || recording.channels.iter().filter(|channel| channel.is_eeg());
    let names = Vec::from_iter(eeg().map(|channel| channel.name.clone()));
    let positions = Vec::from_iter(eeg().map(|channel| channel.place.unwrap_or([f64::NAN; 3])));
    let measured = Cap::measured(&names, &positions, frame.or(recording.frame));
    let (sphere, cap) = if by_name || measured.names().is_empty() {
        (sphere, standard_cap(job, origin, &names, by_name)?)
    } else {
        (fitted(job, origin, sphere, &measured)?, measured)
    };
    let left_out =
        Vec::from_iter(recording.channels.iter().filter(|channel| !cap.names().contains(&channel.name)));
    if !left_out.is_empty() {
        job.warn(message!(
            BadElectrodes,
            about = origin,
            ("left out, as not EEG or of no known place: {}", listed(left_out))
        ));
    }
    Ok((sphere, cap))
}

fn standard_cap(job: &Job, origin: &Origin, names: &[String], trusted: bool) -> Result<Cap> {
    job.note(format!("{origin}: the electrodes are placed by their standard names"));
    let cap = Cap::standard(names).map_err(|error| error.about(origin))?;
    // A cap that is lettered by bundle has a C3 and an F7 too, in other places.
    if 2 * cap.names().len() < names.len() && !trusted {
        refuse!(
            BadElectrodes,
            about = origin,
            (
                "only {} of {} channels have standard names ({}), so the cap may be numbered in another way",
                cap.names().len(),
                names.len(),
                listed(cap.names())
            ),
            ("Give a file of its positions, or {} to trust these names", setting("by_name"))
        );
    }
    Ok(cap)
}

fn fitted(job: &Job, origin: &Origin, sphere: Sphere, cap: &Cap) -> Result<Sphere> {
    let sphere = sphere.fitted_to(cap.positions()).map_err(|error| error.about(origin))?;
    let placed = cap.names().iter().zip(cap.positions());
    let far = Vec::from_iter(
        placed.filter(|(_, at)| sphere.height(**at).abs() > FAR_FROM_SCALP).map(|(name, _)| name),
    );
    if !far.is_empty() {
        job.warn(message!(
            BadElectrodes,
            about = origin,
            ("{} lie over 30 mm from the fitted sphere", listed(far)),
            "Check their positions"
        ));
    }
    Ok(sphere)
}

//! A subject's files, read and brought into one space.

use esikit_forward::Mesh;
use esikit_io::{Atlas, Space, Surface, Transform, read_atlas, read_surface, read_transform};
use esikit_model::settings::Parser;
use esikit_model::settings::parse::items;
use esikit_model::{Job, Origin, Regions, Result, metres, refuse, setting};
use std::path::PathBuf;

const SIDES: &str = "the left hemisphere's and the right's";

esikit_model::settings! {
    pub struct SubjectSettings {
        /// The inner skull, the outer skull and the scalp, as FreeSurfer or GIfTI surfaces
        surfaces: Vec<PathBuf> = Parser::paths("INNER,OUTER,SCALP").required(),
        /// A file of electrode positions in the surfaces' frame, or a recording with them. A cap or standard names
        /// are fitted to the scalp
        electrodes: Option<PathBuf> = Parser::path("FILE|CAP|NAMES").required(),
        /// A coregistration that moves the electrodes into the surfaces' frame: MNE's -trans.fif, or a matrix as text
        trans: Option<PathBuf> = Parser::path("FILE"),
        /// Fit the electrodes to the scalp, from any frame and unit
        register: bool = Parser::switch(),
        /// The surfaces that the sources lie on, such as lh.white and rh.white
        cortex: Vec<PathBuf> = Parser::paths("LH,RH"),
        /// The cortex's regions, such as lh.aparc.annot and rh.aparc.annot
        atlas: Vec<PathBuf> = Parser::paths("LH,RH"),
        /// FreeSurfer's sphere.reg, which puts the template's sources and atlas on this cortex
        sphere_reg: Vec<PathBuf> = Parser::paths("LH,RH"),
        /// The unit of the surfaces and the cortex [default: mm]
        surface_unit: Option<f64> = Parser::text("m|cm|mm", metres),
    }
}

pub struct Subject {
    /// From the brain outwards.
    pub surfaces: [Mesh; 3],
    pub cortex: Option<[Mesh; 2]>,
    pub atlas: Option<[Regions; 2]>,
    pub spheres: Option<[Mesh; 2]>,
    pub transform: Option<Transform>,
    /// Of every file.
    pub origins: Vec<Origin>,
}

impl Subject {
    pub fn read(job: &Job, settings: &SubjectSettings) -> Result<Self> {
        job.stage("reading the surfaces")?;
        let surface = |path: &PathBuf| read_surface(path, settings.surface_unit);
        let order = "the inner skull, the outer skull and the scalp";
        let Some(mut surfaces) = read_each("surfaces", order, &settings.surfaces, surface)? else {
            refuse!(MissingSetting, "no surfaces are given", ("Give {order} with {}", setting("surfaces")));
        };
        let mut cortex = read_each("cortex", SIDES, &settings.cortex, surface)?;
        let spheres = read_each("sphere_reg", SIDES, &settings.sphere_reg, |path| read_surface(path, None))?;
        let atlas: Option<[Atlas; 2]> = read_each("atlas", SIDES, &settings.atlas, |path| read_atlas(path))?;
        let transform = settings.trans.as_deref().map(read_transform).transpose()?;
        for pair in cortex.iter().chain(&spheres) {
            check_sides(pair.each_ref().map(|half| (&half.origin, half.hemisphere)))?;
        }
        if let Some(pair) = &atlas {
            check_sides(pair.each_ref().map(|half| (&half.origin, half.hemisphere)))?;
        }
        let wanted =
            transform.as_ref().filter(|transform| transform.from_mne_head).map(|_| Space::SurfaceRas);
        into_one_space(surfaces.iter_mut().rev().chain(cortex.iter_mut().flatten()).collect(), wanted)?;

        let meshes = surfaces.iter().chain(cortex.iter().chain(&spheres).flatten());
        let mut origins = Vec::from_iter(meshes.map(|surface| surface.origin.clone()));
        origins.extend(atlas.iter().flatten().map(|half| half.origin.clone()));
        origins.extend(transform.iter().map(|transform| transform.origin.clone()));
        for origin in &origins {
            job.repeat_messages(origin);
        }
        Ok(Self {
            surfaces: surfaces.map(mesh),
            cortex: cortex.map(|pair| pair.map(mesh)),
            atlas: atlas.map(|pair| pair.map(|half| half.regions)),
            spheres: spheres.map(|pair| pair.map(mesh)),
            transform,
            origins,
        })
    }
}

/// The N files of the setting `name`, given one by one or with commas. A file whose name has a comma wins.
fn read_each<T, const N: usize>(
    name: &'static str,
    order: &str,
    given: &[PathBuf],
    read: impl Fn(&PathBuf) -> Result<T>,
) -> Result<Option<[T; N]>> {
    let mut paths = Vec::new();
    for path in given {
        match path.to_str().filter(|_| !path.exists()) {
            Some(list) => paths.extend(items(list).map(PathBuf::from)),
            None => paths.push(path.clone()),
        }
    }
    if !given.is_empty() && paths.len() != N {
        refuse!(
            BadSetting,
            about = setting(name),
            ("it takes {N} files, and names {}", paths.len()),
            "Give {order}, in that order"
        );
    }
    Ok(paths.iter().map(read).collect::<Result<Vec<T>>>()?.try_into().ok())
}

/// Refuses a file that says it is of the other hemisphere.
fn check_sides(pair: [(&Origin, Option<i64>); 2]) -> Result<()> {
    for (side, (origin, stated)) in pair.into_iter().enumerate() {
        if stated == Some(1 - side as i64) {
            let [given, own] = if side == 0 { ["left", "right"] } else { ["right", "left"] };
            refuse!(
                BadSurface,
                about = origin,
                "it is of the {own} hemisphere, but is given as the {given}",
                "Give the left one first"
            );
        }
    }
    Ok(())
}

/// That space is the `wanted` one, or else that of the first surface which states its own.
fn into_one_space(surfaces: Vec<&mut Surface>, wanted: Option<Space>) -> Result<()> {
    let Some(space) = wanted.or(surfaces.iter().find_map(|surface| surface.space)) else { return Ok(()) };
    let to_scanner = surfaces.iter().find_map(|surface| surface.to_scanner);
    surfaces.into_iter().try_for_each(|surface| surface.move_to(space, to_scanner))
}

fn mesh(surface: Surface) -> Mesh {
    Mesh {
        name: surface.origin.name,
        vertices: surface.vertices,
        triangles: surface.triangles.iter().map(|corners| corners.map(|corner| corner as usize)).collect(),
    }
}

//! A head model, with its surface's mesh and atlas.

use super::channels;
use super::channels::Channels;
use super::sidecar::in_file;
use crate::mat::Fields;
use crate::toolbox::find::Kind;
use crate::toolbox::native::{Native, whole_normals};
use crate::toolbox::reading::Reading;
use esikit_model::wording::listed;
use esikit_model::{
    Code, Error, Frame, Geometry, HeadParts, Matrix, Regions, Result, Strided, message, refuse, setting,
};

pub(crate) fn head(model: Fields, mut reading: Reading) -> Result<HeadParts> {
    let positions = model.points("GridLoc")?;
    let gain = gain(model, positions.len())?;
    let [all_rows, sources, components] = gain.shape();
    let Some(channels) = Channels::find(all_rows, &mut reading)? else {
        return Err(Error::Input(channels::missing(all_rows)));
    };
    let defined = |row, source| (0..components).all(|axis| gain.get([row, source, axis]).is_finite());
    // The rows of channels that were not modelled are NaN.
    let modelled = |&row: &usize| channels.is_eeg(row) && (0..sources).any(|source| defined(row, source));
    let rows = Vec::from_iter((0..all_rows).filter(modelled));
    if rows.is_empty() {
        let mut types = channels.types;
        types.dedup();
        refuse!(
            NotEeg,
            ("it models no EEG channel; its channels are {}", listed(types)),
            "Compute a head model for EEG"
        );
    }
    let inside = Vec::from_iter((0..sources).map(|source| rows.iter().all(|&row| defined(row, source))));
    let kept = Vec::from_iter((0..sources).filter(|&source| inside[source]));
    if kept.len() < sources {
        reading.warn(message!(NotFinite, ("left out {} sources whose gain holds NaN", sources - kept.len())));
    }
    let mut native = Native {
        surface_file: model.text("SurfaceFile"),
        head_model_type: model.text("HeadModelType"),
        channels: channels.names.clone(),
        ..Native::default()
    };
    let all = Geometry {
        positions,
        normals: model
            .optional("GridOrient", Fields::points)?
            .and_then(|normals| whole_normals(normals, &inside)),
        frame: Some(Frame::Als),
        ..surface(&native, sources, &mut reading)?.unwrap_or_default()
    };
    let geometry = native.restrict(all, &inside)?;
    let leadfield = if (rows.len(), kept.len()) == (all_rows, sources) {
        gain
    } else {
        let value = |row, column| gain.get([rows[row], kept[column / components], column % components]);
        Strided::leadfield(Matrix::from_fn(rows.len(), kept.len() * components, value), components)
    };
    Ok(HeadParts {
        origin: reading.origin,
        channels: rows.iter().map(|&row| channels.names[row].clone()).collect(),
        leadfield,
        geometry: native.stored_in(geometry).into(),
        electrodes: channels.positions.map(|positions| rows.iter().map(|&row| positions[row]).collect()),
        conductor: None,
        derived: None,
    })
}

/// Brainstorm's own shape is channels x 3S. Users reshape it, or keep the component along the normal.
fn gain(model: Fields, sources: usize) -> Result<Strided> {
    let gain = model.numeric("Gain")?;
    let [rows, second, third] = gain.dims();
    let (components, strides) = match (second, third) {
        shape if shape == (3 * sources, 1) || shape == (3, sources) => (3, [1, 3 * rows, rows]),
        shape if shape == (sources, 3) => (3, [1, rows, rows * sources]),
        shape if shape == (sources, 1) => (1, [1, rows, 0]),
        _ => refuse!(
            Inconsistent,
            ("Gain is {}, but GridLoc has {sources} sources", gain.size()),
            "It must have 3 columns for each"
        ),
    };
    Strided::new(gain.numbers.clone(), [rows, sources, components], strides)
}

/// The user's surface, the one in the same tree, or the one that the model names if it is beside it.
fn surface(native: &Native, sources: usize, reading: &mut Reading) -> Result<Option<Geometry>> {
    if native.head_model_type.as_ref().is_some_and(|kind| kind != "surface") {
        return Ok(None);
    }
    let read = |surface: Fields| mesh(surface, sources);
    if let Some(path) = reading.options.surface.clone() {
        return in_file(&path, Kind::BrainstormSurface, reading, read).map(Some);
    }
    if let Some(own) = reading.found.iter().find(|found| found.kind == Kind::BrainstormSurface) {
        return read(own.fields).map(Some);
    }
    let Some(path) = native.surface_file.as_ref().and_then(|name| reading.beside(name)) else {
        reading.note(format!(
            "it has no mesh or regions, since its surface is not beside it. {} adds them",
            setting("surface").set_to("FILE")
        ));
        return Ok(None);
    };
    match in_file(&path, Kind::BrainstormSurface, reading, read) {
        Err(error) if error.code() != Code::InputChanged => {
            reading.warn(message!(MissingContent, ("its surface was not used: {}", error.quoted())));
            Ok(None)
        }
        surface => surface.map(Some),
    }
}

fn mesh(surface: Fields, sources: usize) -> Result<Geometry> {
    let vertices = surface.numeric("Vertices")?.dims()[0];
    if vertices != sources {
        refuse!(
            MissingSetting,
            "it has {vertices} vertices, but the head model has {sources} sources",
            ("Give the model's own {}", setting("surface"))
        );
    }
    let atlases = surface.children("Atlas");
    let named = |name: &str| atlases.iter().find(|atlas| atlas.text("Name").is_some_and(|own| own == name));
    let selected =
        surface.count("iAtlas", atlases.len()).ok().and_then(|atlas| atlases.get(atlas.checked_sub(1)?));
    let atlas = selected.filter(|atlas| atlas.has("Scouts")).or(named("Desikan-Killiany"));
    let structures = named("Structures").map(|atlas| regions(*atlas, sources)).transpose()?;
    Ok(Geometry {
        triangles: surface.triangles("Faces", sources)?,
        regions: atlas.map(|atlas| regions(*atlas, sources)).transpose()?,
        hemisphere: structures.and_then(|structures| hemispheres(&structures)),
        ..Geometry::default()
    })
}

/// A vertex in several scouts goes to the last of them.
fn regions(atlas: Fields, sources: usize) -> Result<Regions> {
    let mut regions = Regions { of_source: vec![-1; sources], names: Vec::new() };
    for scout in atlas.children("Scouts").into_iter().filter(|scout| scout.has("Vertices")) {
        for vertex in scout.indices("Vertices", 1, sources)? {
            regions.of_source[vertex] = regions.names.len() as i64;
        }
        regions.names.push(scout.text("Label").unwrap_or_default());
    }
    Ok(regions)
}

fn hemispheres(structures: &Regions) -> Option<Vec<i64>> {
    let side = |&region: &i64| {
        let name = &structures.names[usize::try_from(region).ok()?];
        [" L", " R"].iter().position(|side| name.ends_with(side)).map(|side| side as i64)
    };
    structures.of_source.iter().map(side).collect()
}

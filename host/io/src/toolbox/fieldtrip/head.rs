//! The output of `ft_prepare_leadfield`.

use super::elec::{frame, positions};
use super::tra;
use crate::mat::{Fields, Numeric, Value};
use crate::toolbox::native::{Native, whole_normals};
use crate::toolbox::reading::Reading;
use crate::toolbox::units;
use esikit_model::{Geometry, Grid, HeadParts, Numbers, Result, Strided, limits, message, refuse, setting};

pub(crate) fn head(model: Fields, mut reading: Reading) -> Result<HeadParts> {
    let points = model.points("pos")?;
    let cells = model.need("leadfield")?.items();
    let cfg = model.child("cfg");
    if cells.len() != points.len() {
        refuse!(
            Inconsistent,
            ("leadfield has {} cells but pos has {} rows", cells.len(), points.len()),
            "Give one for each source"
        );
    }
    let mut inside = inside(model, cells)?;
    let blocks = blocks(cells, &mut inside, &mut reading)?;
    let metres = units::of_sources(&points, model.text("unit"), &mut reading)?;
    let normals = ["normals", "nrm", "ori"].into_iter().find_map(|name| model.points(name).ok());
    let moments = model.matrix("mom").ok().filter(|moments| moments.nrows() == 3);
    let moments = moments.map(|moments| moments.as_slice().as_chunks().0.to_vec());
    let all = Geometry {
        positions: units::scaled(&points, metres),
        normals: normals.or(moments).and_then(|normals| whole_normals(normals, &inside)),
        triangles: model
            .optional("tri", |model, name| model.triangles(name, points.len()))?
            .unwrap_or_default(),
        frame: frame(model).or(frame(cfg.child("elec"))),
        grid: grid(model, points.len()),
        ..Geometry::default()
    };
    let mut native = Native { metres: Some(metres), coordsys: model.text("coordsys"), ..Native::default() };
    let geometry = native.restrict(all, &inside)?;
    let [rows, components, _] = blocks[0].dims();
    let channels = labels(model, rows, &mut reading)?;
    let scale = scale(model, metres, &mut reading);
    limits::check_array("the lead field", &[rows, components, blocks.len()], 8)?;
    let values = blocks.iter().flat_map(|block| block.iter());
    let numbers: Numbers =
        if scale == 1.0 && blocks.iter().all(|block| matches!(block.numbers, Numbers::F32(_))) {
            Vec::from_iter(values.map(|value| value as f32)).into()
        } else {
            let mut scaled = Vec::with_capacity(rows * components * blocks.len());
            values.for_each(|value| scaled.push(value * scale));
            scaled.into()
        };
    Ok(HeadParts {
        electrodes: positions(cfg.child("elec"), &channels, &reading).ok().flatten(),
        derived: is_derived(model, &channels)?,
        origin: reading.origin,
        channels,
        leadfield: Strided::new(numbers, [rows, blocks.len(), components], [1, rows * components, rows])?,
        geometry: native.stored_in(geometry).into(),
        conductor: None,
    })
}

/// Whether the lead field has been through a Laplacian or the like; none if its electrodes were not kept.
fn is_derived(model: Fields, channels: &[String]) -> Result<Option<bool>> {
    let Some(elec) =
        [model.child("elec"), model.child("cfg").child("elec")].into_iter().find(|elec| elec.has("label"))
    else {
        return Ok(None);
    };
    match tra::of(elec, channels) {
        Ok(Some(tra)) => esikit_core::is_derivation(&tra).map(Some),
        Ok(None) if !elec.declares(&["tra"]) => Ok(Some(false)),
        _ => Ok(None),
    }
}

/// Which sources are in the brain and have a lead field. Older files list their numbers.
fn inside(model: Fields, cells: &[Value]) -> Result<Vec<bool>> {
    let mut inside = vec![!model.has("inside"); cells.len()];
    match model.optional("inside", Fields::numbers)? {
        Some(mask) if mask.len() == cells.len() && mask.iter().all(|&value| value == 0.0 || value == 1.0) => {
            inside = mask.iter().map(|&value| value == 1.0).collect();
        }
        Some(_) => {
            model.indices("inside", 1, cells.len())?.into_iter().for_each(|source| inside[source] = true)
        }
        None => {}
    }
    Ok(inside.into_iter().zip(cells).map(|(inside, cell)| inside && !cell.is_empty()).collect())
}

/// The channels x components block of each source that is inside. Those with NaN are then inside no longer.
fn blocks<'a>(cells: &'a [Value], inside: &mut [bool], reading: &mut Reading) -> Result<Vec<&'a Numeric>> {
    let mut blocks = Vec::<&Numeric>::new();
    let mut undefined = 0;
    for (source, inside) in inside.iter_mut().enumerate().filter(|(_, inside)| **inside) {
        let block = cells[source].numeric("a cell of leadfield")?;
        if block.iter().fold(false, |undefined, value| undefined | !value.is_finite()) {
            (*inside, undefined) = (false, undefined + 1);
        } else if !matches!(block.dims(), [_, 1 | 3, 1])
            || blocks.first().is_some_and(|b| b.dims() != block.dims())
        {
            refuse!(
                Inconsistent,
                ("leadfield{{{}}} is {}", source + 1, block.size()),
                "Every cell must be channels x 3, or every cell channels x 1"
            );
        } else {
            blocks.push(block);
        }
    }
    if undefined > 0 {
        reading.warn(message!(NotFinite, "left out {undefined} sources whose lead field holds NaN"));
    }
    Ok(blocks)
}

fn grid(model: Fields, count: usize) -> Option<Grid> {
    let dim: [usize; 3] = model.indices("dim", 0, count + 1).ok()?.try_into().ok()?;
    (limits::bytes(&dim, 1) == count as u64).then(|| Grid { dim, index: (0..count as i64).collect() })
}

fn labels(model: Fields, rows: usize, reading: &mut Reading) -> Result<Vec<String>> {
    let cfg = model.child("cfg");
    if cfg.has("grad") && !cfg.has("elec") {
        refuse!(NotEeg, "its lead field is for MEG, and esikit solves EEG", "Compute one for electrodes");
    }
    if model.has("label") {
        return model.texts("label");
    }
    match cfg.texts("channel") {
        Ok(channels) if channels.len() == rows => {
            reading.note("it has no label, so its rows were taken to be those of cfg.channel");
            Ok(channels)
        }
        _ => refuse!(
            MissingContent,
            "it has no label, so its {rows} rows cannot be matched to channels",
            "Add that field"
        ),
    }
}

/// What turns the values into V/(A m).
fn scale(model: Fields, metres: f64, reading: &mut Reading) -> f64 {
    if model.child("cfg").text("normalize").is_some_and(|normalize| normalize != "no") {
        reading.warn(message!(
            SuspectUnit,
            "its lead field was normalised (cfg.normalize), so amplitudes have no physical unit, and an \
             estimator's depth weighting comes on top of FieldTrip's",
        ));
    } else if metres != 1.0 && reading.options.leadfield_scale.is_none() {
        reading.note(
            format!("its lead field was taken to be in V/(A m), which in FieldTrip is sure only if all lengths were in m. This affects amplitudes alone; {} multiplies it", setting("leadfield_scale")),
        );
    }
    reading.options.leadfield_scale.unwrap_or(1.0)
}

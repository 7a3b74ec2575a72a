//! A forward solution. Its arrays come from NumPy, so here their axes are reversed.

use crate::mat::Fields;
use crate::toolbox::native::{Native, whole_normals};
use crate::toolbox::reading::Reading;
use esikit_model::numerics::Vector3;
use esikit_model::{Frame, Geometry, Grid, HeadParts, Matrix, Result, Strided, limits, refuse};
use std::collections::HashMap;

/// MNE's number for the kind of an EEG channel.
const EEG: f64 = 2.0;

fn rows_of_three(fields: Fields, name: &str) -> Result<Vec<[f64; 3]>> {
    if fields.numeric(name)?.dims()[0] != 3 {
        refuse!(Inconsistent, "{name} does not have 3 columns", "Save the forward solution again");
    }
    Ok(fields.numbers(name)?.as_chunks().0.to_vec())
}

fn dictionaries<'a>(fields: Fields<'a>, name: &str) -> Vec<Fields<'a>> {
    fields.get(name).map_or(Vec::new(), |list| list.items().iter().filter_map(|item| item.fields()).collect())
}

pub(crate) fn head(forward: Fields, mut reading: Reading) -> Result<HeadParts> {
    let names = forward.child("sol").texts("row_names")?;
    let gain = forward.child("sol").numeric("data")?;
    let positions = rows_of_three(forward, "source_rr")?;
    let axes = rows_of_three(forward, "source_nn")?;
    let sources = positions.len();
    let columns = axes.len();
    if gain.dims() != [columns, names.len(), 1] || (columns != sources && columns != 3 * sources) {
        refuse!(
            Inconsistent,
            "its gain disagrees with its channels and sources",
            "Save the forward solution again"
        );
    }
    limits::check_count("channels", names.len(), limits::CHANNELS)?;
    let components = columns / sources;
    let entries = dictionaries(forward.child("info"), "chs");
    let entries =
        HashMap::<_, _>::from_iter(entries.iter().filter_map(|entry| Some((entry.text("ch_name")?, entry))));
    let is_eeg = |&row: &usize| entries.get(&names[row]).is_none_or(|entry| entry.number("kind") == Ok(EEG));
    let rows = Vec::from_iter((0..names.len()).filter(is_eeg));
    if rows.is_empty() {
        refuse!(
            NotEeg,
            "it holds MEG channels alone, and esikit solves EEG",
            "Make a forward solution with eeg=True"
        );
    } else if rows.len() < names.len() {
        reading.note(format!("left out its {} channels that are not EEG", names.len() - rows.len()));
    }
    // Each column is the field of a dipole along its row of source_nn.
    let rotated = components == 3 && forward.number("surf_ori").is_ok_and(|flag| flag != 0.0);
    let gain = Strided::row_major(gain.numbers.clone(), [names.len(), sources, components])?;
    let value = |row: usize, column: usize| {
        let source = column / components;
        let axis = column % components;
        let turned = (0..3).map(|own| gain.get([rows[row], source, own]) * axes[3 * source + own][axis]);
        if rotated { turned.sum() } else { gain.get([rows[row], source, axis]) }
    };
    let leadfield = if rotated || rows.len() < names.len() {
        Strided::leadfield(Matrix::from_fn(rows.len(), columns, value), components)
    } else {
        gain
    };
    let mut geometry = geometry(&dictionaries(forward, "src"), positions)?;
    if rotated || components == 1 {
        geometry.normals = Some(axes.into_iter().skip(components - 1).step_by(components).collect());
    }
    let location = |&row: &usize| entries.get(&names[row])?.numbers("loc").ok()?.first_chunk().copied();
    Ok(HeadParts {
        origin: reading.origin,
        channels: rows.iter().map(|&row| names[row].clone()).collect(),
        leadfield,
        geometry: geometry.into(),
        electrodes: rows.iter().map(location).collect(),
        conductor: None,
        derived: None,
    })
}

fn geometry(spaces: &[Fields], positions: Vec<[f64; 3]>) -> Result<Geometry> {
    let mut native = Native::default();
    let mut normals = vec![];
    let mut vertices = vec![];
    let mut triangles = vec![];
    for &space in spaces {
        let all_normals = rows_of_three(space, "nn")?;
        let used = space.optional("vertno", |space, name| space.indices(name, 0, all_normals.len()))?;
        let used = used.unwrap_or_default();
        triangles.extend(mesh(space, &used, all_normals.len(), vertices.len())?);
        normals.extend(patch_normals(space, &all_normals, &used));
        vertices.extend(used.iter().map(|&vertex| vertex as i64));
        native.spaces.push(used.len());
    }
    if vertices.len() != positions.len() {
        refuse!(
            Inconsistent,
            "its source spaces disagree with its sources",
            "Save the forward solution again"
        );
    }
    let kinds = Vec::from_iter(spaces.iter().map(|space| space.text("type").unwrap_or_default()));
    let all = |kind: &str| kinds.iter().all(|own| own == kind);
    let named = [("surf", "surface"), ("vol", "volume"), ("discrete", "discrete")];
    native.source_type =
        Some(named.iter().find(|(kind, _)| all(kind)).map_or("mixed", |named| named.1).into());
    native.subject = spaces[0].text("subject_his_id");
    let sides = native.spaces.iter().zip(0..).flat_map(|(&count, side)| std::iter::repeat_n(side, count));
    let dim = spaces[0].indices("shape", 0, 1 << 20).ok().and_then(|shape| shape.try_into().ok());
    Ok(native.stored_in(Geometry {
        // The normals of a volume are placeholders.
        normals: whole_normals(normals, &vec![!all("vol"); positions.len()]).filter(|_| !all("vol")),
        positions,
        triangles,
        frame: Some(Frame::Ras),
        hemisphere: (all("surf") && spaces.len() == 2).then(|| sides.collect()),
        grid: dim
            .filter(|_| all("vol") && spaces.len() == 1)
            .map(|dim| Grid { dim, index: vertices.clone() }),
        vertices: Some(vertices),
        ..Geometry::default()
    }))
}

/// The triangles whose corners are all `used`, numbered as sources from `first`.
fn mesh(space: Fields, used: &[usize], count: usize, first: usize) -> Result<Vec<[i64; 3]>> {
    let Some(field) = ["use_tris", "tris"].into_iter().find(|field| space.has(field)) else {
        return Ok(vec![]);
    };
    let mut sources = vec![None; count];
    used.iter().zip(first as i64..).for_each(|(&vertex, source)| sources[vertex] = Some(source));
    let whole = |&[a, b, c]: &[usize; 3]| Some([sources[a]?, sources[b]?, sources[c]?]);
    Ok(space.indices(field, 0, count)?.as_chunks().0.iter().filter_map(whole).collect())
}

/// As MNE does, the mean normal of the vertices nearest to each source, where the space records them.
fn patch_normals(space: Fields, normals: &[[f64; 3]], used: &[usize]) -> Vec<[f64; 3]> {
    let mut sums = vec![Vector3::zeros(); normals.len()];
    for (source, &normal) in
        space.indices("nearest", 0, normals.len()).unwrap_or_default().into_iter().zip(normals)
    {
        sums[source] += Vector3::from(normal);
    }
    used.iter().map(|&vertex| sums[vertex].try_normalize(0.0).map_or(normals[vertex], Into::into)).collect()
}

//! The New York Head of Huang, Parra and Haufe (2016), in `sa_nyhead.mat`.

use super::reading::Reading;
use super::units;
use crate::mat::Fields;
use esikit_model::wording::listed;
use esikit_model::{Frame, Geometry, HeadParts, Matrix, Regions, Result, Strided, refuse, setting};

pub(super) fn head(sa: Fields, mut reading: Reading) -> Result<HeadParts> {
    let cortex = sa.child("cortex75K");
    let channels = sa.texts("clab_electrodes")?;
    let positions = cortex.points("vc")?;
    let gain = cortex.numeric("V_fem")?;
    let shape @ [rows, count, _] = [channels.len(), positions.len(), 3];
    if gain.dims() != shape {
        refuse!(
            Inconsistent,
            ("V_fem is {}, but there are {rows} electrodes and {count} vertices", gain.size()),
            "Download it again"
        );
    }
    let mut leadfield = Strided::new(gain.numbers.clone(), shape, [1, rows, rows * count])?;
    let (mesh, kept) = level(sa, count, &mut reading)?;
    if kept.len() != count {
        let value = |row, column| leadfield.get([row, kept[column / 3], column % 3]);
        leadfield = Strided::leadfield(Matrix::from_fn(rows, 3 * kept.len(), value), 3);
    }
    let pick = |points: Vec<[f64; 3]>| kept.iter().map(|&source| points.get(source).copied()).collect();
    let electrodes = sa.matrix("locs_3D").ok().filter(|places| places.nrows() == rows && places.ncols() >= 3);
    let geometry = Geometry {
        positions: units::scaled(&Vec::from_iter(kept.iter().map(|&source| positions[source])), 1e-3),
        normals: cortex.optional("normals", Fields::points)?.and_then(pick),
        triangles: mesh.optional("tri", |mesh, name| mesh.triangles(name, kept.len()))?.unwrap_or_default(),
        regions: regions(sa, &kept),
        frame: Some(Frame::Ras),
        vertices: Some(kept.iter().map(|&source| source as i64).collect()),
        ..Geometry::default()
    };
    Ok(HeadParts {
        origin: reading.origin,
        channels,
        leadfield,
        geometry: geometry.into(),
        electrodes: electrodes
            .map(|mm| mm.row_iter().map(|row| [0, 1, 2].map(|axis| 1e-3 * row[axis])).collect()),
        conductor: None,
        derived: None,
    })
}

/// The mesh that was asked for, and its vertices among the `count` of the finest.
fn level<'a>(sa: Fields<'a>, count: usize, reading: &mut Reading) -> Result<(Fields<'a>, Vec<usize>)> {
    let levels = sa.iter().map(|(name, _)| name).filter(|name| sa.child(name).has("in_from_cortex75K"));
    let levels = Vec::from_iter(levels.chain(["cortex75K"]));
    let wanted = reading.options.surface.as_ref().map(|name| name.to_string_lossy());
    match wanted.as_deref() {
        None | Some("cortex75K") => {
            if wanted.is_none() && levels.len() > 1 {
                reading.note(format!(
                    "read its finest cortex. {} chooses among {}",
                    setting("surface"),
                    listed(&levels)
                ));
            }
            Ok((sa.child("cortex75K"), (0..count).collect()))
        }
        Some(name) if levels.contains(&name) => {
            Ok((sa.child(name), sa.child(name).indices("in_from_cortex75K", 1, count)?))
        }
        Some(name) => refuse!(
            MissingSetting,
            "it has no cortex {name:?}",
            ("Give {} one of {}", setting("surface"), listed(&levels))
        ),
    }
}

/// The Harvard-Oxford atlas, in which 0 is no region.
fn regions(sa: Fields, kept: &[usize]) -> Option<Regions> {
    let names = sa.texts("HO_labels").ok()?;
    let all = sa.child("cortex75K").indices("in_HO", 0, names.len() + 1).ok()?;
    let of_source = kept.iter().map(|&source| Some(*all.get(source)? as i64 - 1)).collect::<Option<_>>()?;
    Some(Regions { of_source, names })
}

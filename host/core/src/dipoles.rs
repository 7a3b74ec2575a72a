//! What the host adds to dipoles: their nearest sources, their times, and a map.

use crate::prepare::window_epochs;
use esikit_model::numerics::{Vector3, kernels};
use esikit_model::{Array, Geometry, names};
use esikit_signal::Data;
use std::collections::BTreeMap;

type Arrays = BTreeMap<String, Array>;

fn nearest_source(geometry: &Geometry, point: [f64; 3]) -> i64 {
    let distance =
        |source: usize| (Vector3::from(geometry.positions[source]) - Vector3::from(point)).norm_squared();
    (0..geometry.source_count()).min_by(|&a, &b| distance(a).total_cmp(&distance(b))).unwrap_or(0) as i64
}

/// Gives dipoles whichever of their sources and their positions they lack.
pub(crate) fn add_places(arrays: &mut Arrays, geometry: &Geometry) {
    let (name, lacking) = match (arrays.get(names::DIPOLE_SOURCES), arrays.get(names::DIPOLE_POSITIONS)) {
        (Some(sources), None) => {
            let sources = sources.integers();
            let positions = sources.iter().flat_map(|&source| geometry.positions[source as usize]).collect();
            (names::DIPOLE_POSITIONS, Array::real(&[sources.len(), 3], "m", positions))
        }
        (None, Some(positions)) => {
            let points = positions.reals().as_chunks().0.iter();
            (
                names::DIPOLE_SOURCES,
                Array::sources(points.map(|&point| nearest_source(geometry, point)).collect()),
            )
        }
        _ => return,
    };
    arrays.insert(name.into(), lacking);
}

/// Each dipole's mean square moment at its source, or 1 if there are no moments. None if there are no dipoles.
pub(crate) fn map(arrays: &Arrays, source_count: usize) -> Option<Array> {
    let sources = arrays.get(names::DIPOLE_SOURCES)?.integers();
    let mut map = vec![0.0; source_count];
    let Some(moments) = arrays.get(names::DIPOLE_MOMENTS) else {
        sources.iter().for_each(|&source| map[source as usize] += 1.0);
        return Some(Array::real(&[source_count], "1", map));
    };
    let &[epochs, _, _, length] = &moments.shape[..] else { unreachable!("the solution was checked") };
    for (course, &source) in moments.reals().chunks_exact(3 * length).zip(sources.iter().cycle()) {
        map[source as usize] += kernels::dot(course, course) / (epochs * length) as f64;
    }
    Some(Array::real(&[source_count], "(A m)^2", map))
}

/// Gives the dipoles' arrays the units and the axes that they have in a result, with the times of their samples.
pub(crate) fn complete(arrays: &mut Arrays, data: Option<&Data>, has_epochs: bool) {
    let units = [
        (names::DIPOLE_POSITIONS, "m"),
        (names::DIPOLE_MOMENTS, "A m"),
        (names::DIPOLE_GOODNESS, "1"),
        (names::DIPOLE_CONFIDENCE, "m^3"),
    ];
    let mut longest = 0;
    for (name, unit) in units {
        let Some(array) = arrays.get_mut(name) else { continue };
        array.unit = unit.into();
        if matches!(name, names::DIPOLE_MOMENTS | names::DIPOLE_GOODNESS) {
            longest = longest.max(array.shape[array.shape.len() - 1]);
            if !has_epochs && array.shape[0] == 1 {
                array.shape.remove(0);
            }
        }
    }
    let Some(data) = data.filter(|_| longest > 0) else { return };
    let (excerpts, [_, length]) = window_epochs(data);
    if longest == length {
        let samples =
            excerpts.iter().flat_map(|excerpt| &excerpt.pieces).flat_map(|piece| piece.span.clone());
        let times = samples.take(length).map(|sample| data.axis.time(sample)).collect();
        arrays.insert(names::DIPOLE_TIMES.into(), Array::real(&[length], "s", times));
    }
}

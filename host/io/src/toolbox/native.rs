//! What a toolbox needs to line a result up with its own head. It travels in `Geometry::toolbox`.

use esikit_model::{Geometry, Regions, Result, limits, refuse};
use serde::{Deserialize, Serialize};

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Native {
    /// The toolbox's sources that have no lead field, in order: each one's place, and its position in metres.
    pub outside: Vec<(usize, [f64; 3])>,
    /// The whole mesh, where it has corners among `outside`.
    pub triangles: Vec<[i64; 3]>,
    /// FieldTrip: the metres in its unit of length, and the name of its coordinates.
    pub metres: Option<f64>,
    pub coordsys: Option<String>,
    /// Brainstorm: its names for the surface and the kind of model, and every entry of the channel file.
    pub surface_file: Option<String>,
    pub head_model_type: Option<String>,
    pub channels: Vec<String>,
    /// MNE: the subject, its word for the kind of source space, and the sources in each space.
    pub subject: Option<String>,
    pub source_type: Option<String>,
    pub spaces: Vec<usize>,
}

impl Native {
    pub fn of(geometry: &Geometry) -> Result<Self> {
        let Some(text) = &geometry.toolbox else { return Ok(Self::default()) };
        let count = geometry.source_count();
        let agrees = |native: &Self| {
            let spaces = native.spaces.iter().fold(0, |all: usize, &space| all.saturating_add(space));
            native.outside.is_sorted_by(|a, b| a.0 < b.0)
                && native.outside.last().is_none_or(|last| last.0 < count + native.outside.len())
                && (native.spaces.is_empty() || spaces == count)
        };
        match serde_json::from_str(text) {
            Ok(native) if agrees(&native) => Ok(native),
            _ => refuse!(
                DamagedFile,
                "what the result records of its head's toolbox is damaged",
                "Solve again"
            ),
        }
    }

    pub fn stored_in(&self, geometry: Geometry) -> Geometry {
        Geometry { toolbox: serde_json::to_string(self).ok(), ..geometry }
    }

    /// Keeps the sources of `all` that are `inside`, and remembers the others.
    pub fn restrict(&mut self, all: Geometry, inside: &[bool]) -> Result<Geometry> {
        limits::check_count("sources", inside.len(), limits::SOURCES)?;
        if !inside.contains(&true) {
            refuse!(Inconsistent, "none of its sources has a lead field", "Compute the lead field again");
        }
        if !inside.contains(&false) {
            return Ok(all);
        }
        fn kept<T: Copy>(values: &[T], inside: &[bool]) -> Vec<T> {
            values.iter().zip(inside).filter(|(_, inside)| **inside).map(|(value, _)| *value).collect()
        }
        // JSON has no NaN.
        let finite = |point: [f64; 3]| point.map(|value| if value.is_finite() { value } else { 0.0 });
        let outside = (0..inside.len()).filter(|&source| !inside[source]);
        self.outside = outside.map(|source| (source, finite(all.positions[source]))).collect();
        let mut next = 0..;
        let places = Vec::from_iter(inside.iter().map(|&inside| if inside { next.next() } else { None }));
        let corners = |corners: &[i64; 3]| {
            let [a, b, c] = corners.map(|corner| places[corner as usize]);
            Some([a?, b?, c?])
        };
        let triangles = all.triangles.iter().filter_map(corners).collect();
        self.triangles = all.triangles;
        Ok(Geometry {
            positions: kept(&all.positions, inside),
            normals: all.normals.map(|normals| kept(&normals, inside)),
            triangles,
            regions: all.regions.map(|all| Regions { of_source: kept(&all.of_source, inside), ..all }),
            vertices: all.vertices.map(|vertices| kept(&vertices, inside)),
            hemisphere: all.hemisphere.map(|sides| kept(&sides, inside)),
            grid: all.grid.map(|grid| esikit_model::Grid { index: kept(&grid.index, inside), ..grid }),
            ..all
        })
    }

    /// The undoing of `restrict`: every position, and the place of each of `geometry`'s sources among them.
    pub fn all_positions(&self, geometry: &Geometry) -> (Vec<[f64; 3]>, Vec<usize>) {
        let mut outside = self.outside.iter().peekable();
        let mut positions = Vec::new();
        let mut places = Vec::new();
        for position in &geometry.positions {
            while let Some((_, position)) = outside.next_if(|(place, _)| *place == positions.len()) {
                positions.push(*position);
            }
            places.push(positions.len());
            positions.push(*position);
        }
        positions.extend(outside.map(|(_, position)| position));
        (positions, places)
    }
}

/// Normals, unless a source that is `inside` has none.
pub(super) fn whole_normals(normals: Vec<[f64; 3]>, inside: &[bool]) -> Option<Vec<[f64; 3]>> {
    let known = |normal: &[f64; 3]| normal.iter().all(|value| value.is_finite()) && *normal != [0.0; 3];
    let whole =
        normals.len() == inside.len() && normals.iter().zip(inside).all(|(n, inside)| !inside || known(n));
    whole.then_some(normals)
}

//! What a source's coordinates mean.

use crate::{Frame, Geometry};

/// The name of the template's space, whose coordinates are MNI305.
pub const FSAVERAGE: &str = "fsaverage";

/// FreeSurfer's affine map from MNI305 to MNI152, as rows, with the shift in metres.
const MNI305_TO_MNI152: [[f64; 4]; 3] = [
    [0.9975, -0.0073, 0.0176, -0.0429e-3],
    [0.0146, 1.0009, -0.0024, 1.5496e-3],
    [-0.0130, -0.0093, 0.9971, 1.1840e-3],
];

impl Geometry {
    pub fn is_fsaverage(&self) -> bool {
        self.space.as_deref() == Some(FSAVERAGE)
    }

    /// The standard anatomy whose mesh `vertices` are numbered by.
    pub fn mesh_space(&self) -> Option<&str> {
        self.space.as_deref().or(self.registered_to.as_deref())
    }

    /// One of its points in MNI152, if its space is one from which a map is known.
    pub fn to_mni152(&self, [x, y, z]: [f64; 3]) -> Option<[f64; 3]> {
        self.is_fsaverage().then(|| MNI305_TO_MNI152.map(|row| row[0] * x + row[1] * y + row[2] * z + row[3]))
    }

    /// The short name of its coordinates, such as "MNI305" or "head coordinates".
    pub fn space_text(&self) -> &str {
        match self.space.as_deref() {
            Some(FSAVERAGE) => "MNI305",
            Some(space) => space,
            None => "head coordinates",
        }
    }

    /// A source's region, for people: the template's cortex has no region where the hemispheres are cut apart.
    pub fn region_text(&self, source: usize) -> Option<&str> {
        let is_template_cortex = self.mesh_space() == Some(FSAVERAGE) && self.vertices.is_some();
        self.region_name(source).or((is_template_cortex && self.regions.is_some()).then_some("medial wall"))
    }

    /// Which way its axes point, such as "x right, y forward, z up".
    pub fn axes_text(&self) -> &'static str {
        match self.frame {
            Some(Frame::Ras) => "x right, y forward, z up",
            Some(Frame::Als) => "x forward, y left, z up",
            None => "axes not stated",
        }
    }

    /// Such as "MNI305: x right, y forward, z up".
    pub fn space_and_axes_text(&self) -> String {
        format!("{}: {}", self.space_text(), self.axes_text())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_map_to_mni152_gives_freesurfers_own_example() {
        let template = Geometry { space: Some(FSAVERAGE.into()), ..Geometry::default() };
        let mapped = template.to_mni152([0.010, -0.020, 0.035]).unwrap();
        for (found, expected) in mapped.into_iter().zip([10.695, -18.409, 36.137]) {
            assert!((1e3 * found - expected).abs() < 5e-3, "{mapped:?}");
        }
        assert_eq!(Geometry::default().to_mni152([0.0; 3]), None);
    }
}

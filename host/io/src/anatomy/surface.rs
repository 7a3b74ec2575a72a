//! A triangulated surface, and the space that it is in.

use esikit_model::numerics::Vector3;
use esikit_model::numerics::nalgebra::Matrix4;
use esikit_model::{Origin, Result, message, refuse};

/// The two spaces of a subject's MRI. Both have x right, y forward and z up; their origins may be centimetres apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Space {
    /// FreeSurfer's own, about the centre of the volume. MNE calls it "MRI".
    SurfaceRas,
    ScannerRas,
}

impl Space {
    pub fn name(self) -> &'static str {
        match self {
            Self::SurfaceRas => "surface RAS",
            Self::ScannerRas => "scanner RAS",
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Surface {
    pub origin: Origin,
    /// Finite, in metres, and in the file's own space.
    pub vertices: Vec<[f64; 3]>,
    /// Each corner is a vertex, from 0. Whether the surface is closed or turned outwards is not checked.
    pub triangles: Vec<[i64; 3]>,
    /// None if the file does not tell, as many GIfTI files do not.
    pub space: Option<Space>,
    /// From surface RAS to scanner RAS, in metres, if the file holds its volume's geometry. Its translation is
    /// FreeSurfer's c_ras.
    pub to_scanner: Option<Matrix4<f64>>,
    /// 0 left, 1 right, if the file tells.
    pub hemisphere: Option<i64>,
}

/// Origins that are nearer than this, in metres, count as one.
const SAME_ORIGIN: f64 = 1e-4;

impl Surface {
    /// Moves it into `space`, with a note. `to_scanner` is another surface's, for when it has none of its own.
    ///
    /// One whose space is unknown stays where it is, with a warning if the two spaces are known to differ. A
    /// registered sphere lies in neither space, and must not be moved.
    pub fn move_to(&mut self, space: Space, to_scanner: Option<Matrix4<f64>>) -> Result<()> {
        let Some(own) = self.space else {
            let apart =
                [self.to_scanner, to_scanner].iter().flatten().map(|m| c_ras(m).norm()).fold(0.0, f64::max);
            if apart > SAME_ORIGIN {
                self.origin.warn(message!(
                    BadSurface,
                    (
                        "it does not say whether it is in surface RAS or in scanner RAS, which are {:.1} mm \
                         apart, and was taken to be in {}",
                        1e3 * apart,
                        space.name()
                    ),
                    "If that is wrong, give FreeSurfer's own file"
                ));
            }
            return Ok(());
        };
        if own == space {
            return Ok(());
        }
        let to_scanner = self.to_scanner.or(to_scanner);
        let matrix = match space {
            Space::ScannerRas => to_scanner,
            Space::SurfaceRas => to_scanner.and_then(|matrix| matrix.try_inverse()),
        };
        let Some(matrix) = matrix else {
            refuse!(
                BadSurface,
                about = self.origin,
                (
                    "it is in {}, but {} is needed, and no surface holds the MRI's geometry",
                    own.name(),
                    space.name()
                ),
                "Give all surfaces in one space, or as FreeSurfer wrote them"
            );
        };
        for vertex in &mut self.vertices {
            *vertex = matrix.transform_point(&(*vertex).into()).into();
        }
        self.space = Some(space);
        self.origin.note(format!("it was moved from {} to {}", own.name(), space.name()));
        Ok(())
    }

    pub(super) fn check(&self) -> Result<()> {
        let count = self.vertices.len();
        if count == 0 || self.triangles.is_empty() {
            refuse!(
                MissingContent,
                ("it has {count} vertices and {} triangles", self.triangles.len()),
                "Give a whole surface"
            );
        }
        if let Some(vertex) = self.vertices.iter().position(|vertex| !vertex.iter().all(|x| x.is_finite())) {
            refuse!(NotFinite, "vertex {vertex} holds NaN or infinity", "Make or export the surface again");
        }
        let corners = self.triangles.as_flattened();
        if let Some(at) = corners.iter().position(|corner| !(0..count as i64).contains(corner)) {
            refuse!(
                DamagedFile,
                ("triangle {} names vertex {}, outside 0 to {}", at / 3, corners[at], count - 1),
                "Export it again, with vertices counted from 0"
            );
        }
        Ok(())
    }
}

fn c_ras(to_scanner: &Matrix4<f64>) -> Vector3 {
    to_scanner.column(3).xyz()
}

/// From surface RAS to scanner RAS, given the directions of a volume's three axes and its centre in mm.
///
/// In surface RAS the axes point left, down and forward whatever they do in the scanner, so this is a mere shift only
/// for a volume that FreeSurfer has conformed.
pub(super) fn to_scanner([x, y, z, centre]: [Vector3; 4]) -> Option<Matrix4<f64>> {
    let matrix =
        Matrix4::from_columns(&[(-x).push(0.0), z.push(0.0), (-y).push(0.0), (1e-3 * centre).push(1.0)]);
    ((matrix.determinant().abs() - 1.0).abs() < 0.01).then_some(matrix)
}

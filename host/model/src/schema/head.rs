//! The fields of a head. They are put in the order of their table.

use super::field::{Field, Kind, set, texts};
use super::spec::Axis::{Channel, Corner, Region, Source, Tissue, Triangle, Vertex, Xyz};
use super::spec::{Reach, Spec};
use crate::{Conductor, Frame, Geometry, Grid, HeadParts, Regions, Result, limits, refuse};
use std::borrow::Cow;
use std::sync::Arc;

/// What a head has beside its geometry.
pub static HEAD: &[Field<HeadParts>] = &[
    Field {
        spec: Spec::original("channels", &[Channel]).required(),
        kind: Kind::Names(|head| Some(texts(&head.channels)), |head, names| set(&mut head.channels, names)),
    },
    Field {
        spec: Spec::original("leadfield", &[Channel, Source, Xyz]).unit("V/(A m)").required(),
        kind: Kind::Leadfield(|head| Some(&head.leadfield), |head, values| set(&mut head.leadfield, values)),
    },
    Field {
        spec: Spec::original("electrodes", &[Channel, Xyz]).unit("m"),
        kind: Kind::Points(
            |head| head.electrodes.as_deref().map(Cow::from),
            |head, points| set(&mut head.electrodes, Some(points)),
        ),
    },
    Field {
        spec: Spec::new("derived", &[]).only(Reach::Files),
        kind: Kind::Number(
            |head| head.derived.map(f64::from),
            |head, mark| set(&mut head.derived, Some(mark != 0.0)),
        ),
    },
    Field {
        spec: Spec::new("conductor/conductivities", &[Tissue]).unit("S/m").only(Reach::Files),
        kind: Kind::Reals(
            |head| part(&head.conductor.as_ref()?.conductivities).map(Cow::from),
            |head, values| set(&mut conductor(head).conductivities, values),
        ),
    },
    Field {
        spec: Spec::new("conductor/radii", &[Tissue]).unit("m").only(Reach::Files),
        kind: Kind::Reals(
            |head| part(&head.conductor.as_ref()?.radii).map(Cow::from),
            |head, values| set(&mut conductor(head).radii, values),
        ),
    },
    Field {
        spec: Spec::new("conductor/centre", &[Xyz]).unit("m").only(Reach::Files),
        kind: Kind::Reals(
            |head| part(&head.conductor.as_ref()?.centre).map(Cow::from),
            |head, values| set(&mut conductor(head).centre, values),
        ),
    },
    Field {
        spec: Spec::new("conductor/vertices", &[Vertex, Xyz]).unit("m").only(Reach::Files),
        kind: Kind::Points(
            |head| part(&head.conductor.as_ref()?.vertices).map(Cow::from),
            |head, values| set(&mut conductor(head).vertices, values),
        ),
    },
    Field {
        spec: Spec::new("conductor/vertex_counts", &[Tissue]).only(Reach::Files),
        kind: Kind::Indices(
            |head| part(&head.conductor.as_ref()?.vertex_counts).map(Cow::from),
            |head, values| set(&mut conductor(head).vertex_counts, values),
        ),
    },
    Field {
        spec: Spec::new("conductor/triangles", &[Triangle, Corner]).only(Reach::Files),
        kind: Kind::Triangles(
            |head| part(&head.conductor.as_ref()?.triangles),
            |head, values| set(&mut conductor(head).triangles, values),
        ),
    },
    Field {
        spec: Spec::new("conductor/weights", &[Channel, Vertex]).unit("ohm m").only(Reach::Files),
        kind: Kind::Leadfield(
            |head| head.conductor.as_ref()?.weights.as_ref(),
            |head, values| set(&mut conductor(head).weights, Some(values)),
        ),
    },
    Field {
        spec: Spec::new("conductor/residuals", &[Channel]).unit("m").only(Reach::Files),
        kind: Kind::Reals(
            |head| part(&head.conductor.as_ref()?.residuals).map(Cow::from),
            |head, values| set(&mut conductor(head).residuals, values),
        ),
    },
];

/// What heads and results share. C is lent these arrays, so each must be borrowed from the geometry.
pub static GEOMETRY: &[Field<Geometry>] = &[
    Field {
        spec: Spec::original("positions", &[Source, Xyz]).unit("m").required(),
        kind: Kind::Points(
            |geometry| Some(Cow::from(&geometry.positions)),
            |geometry, points| set(&mut geometry.positions, points),
        ),
    },
    Field {
        spec: Spec::original("normals", &[Source, Xyz]),
        kind: Kind::Points(
            |geometry| geometry.normals.as_deref().map(Cow::from),
            |geometry, normals| set(&mut geometry.normals, Some(normals)),
        ),
    },
    Field {
        spec: Spec::original("triangles", &[Triangle, Corner]).counts(),
        kind: Kind::Triangles(
            |geometry| (!geometry.triangles.is_empty()).then_some(&geometry.triangles[..]),
            |geometry, triangles| set(&mut geometry.triangles, triangles),
        ),
    },
    Field {
        spec: Spec::original("regions", &[Source]).counts().in_results("regions/of_source", "regions/index"),
        kind: Kind::Indices(
            |geometry| Some(Cow::from(&geometry.regions.as_ref()?.of_source)),
            |geometry, of_source| set(&mut geometry.regions, Some(numbered(of_source))),
        ),
    },
    Field {
        spec: Spec::original("region_names", &[Region]).in_results("regions/names", "regions/names"),
        kind: Kind::Names(
            |geometry| Some(texts(&geometry.regions.as_ref()?.names)),
            |geometry, names| {
                geometry.regions.as_mut().map_or(Ok(()), |regions| set(&mut regions.names, names))
            },
        ),
    },
    Field {
        spec: Spec::original("vertices", &[Source]).counts(),
        kind: Kind::Indices(
            |geometry| geometry.vertices.as_deref().map(Cow::from),
            |geometry, vertices| set(&mut geometry.vertices, Some(vertices)),
        ),
    },
    Field {
        spec: Spec::original("hemisphere", &[Source]),
        kind: Kind::Indices(
            |geometry| geometry.hemisphere.as_deref().map(Cow::from),
            |geometry, sides| set(&mut geometry.hemisphere, Some(sides)),
        ),
    },
    Field {
        spec: Spec::original("grid/dim", &[Xyz]),
        kind: Kind::Indices(
            |geometry| Some(Cow::Borrowed(bytemuck::cast_slice(&geometry.grid.as_ref()?.dim))),
            put_grid_dim,
        ),
    },
    Field {
        spec: Spec::original("grid/index", &[Source]).counts(),
        kind: Kind::Indices(|geometry| Some(Cow::from(&geometry.grid.as_ref()?.index)), put_grid_index),
    },
    Field {
        spec: Spec::original("frame", &[]),
        kind: Kind::Text(
            |geometry| geometry.frame.map(Frame::name),
            |geometry, name| set(&mut geometry.frame, Some(Frame::parse(&name)?)),
        ),
    },
    Field {
        spec: Spec::new("space", &[]),
        kind: Kind::Text(
            |geometry| geometry.space.as_deref(),
            |geometry, name| set(&mut geometry.space, Some(name).filter(|name| !name.trim().is_empty())),
        ),
    },
    Field {
        spec: Spec::new("registered_to", &[]),
        kind: Kind::Text(
            |geometry| geometry.registered_to.as_deref(),
            |geometry, name| {
                set(&mut geometry.registered_to, Some(name).filter(|name| !name.trim().is_empty()))
            },
        ),
    },
    Field {
        spec: Spec::original("toolbox", &[]).only(Reach::Files),
        kind: Kind::Text(
            |geometry| geometry.toolbox.as_deref(),
            |geometry, json| set(&mut geometry.toolbox, Some(json)),
        ),
    },
];

fn part<V>(values: &[V]) -> Option<&[V]> {
    (!values.is_empty()).then_some(values)
}

fn conductor(head: &mut HeadParts) -> &mut Conductor {
    Arc::make_mut(head.conductor.get_or_insert_default())
}

/// An atlas whose regions have no names of their own yet.
fn numbered(of_source: Vec<i64>) -> Regions {
    let count = of_source.iter().max().map_or(0, |&last| last.clamp(-1, limits::SOURCES as i64 - 1) + 1);
    Regions { names: (0..count).map(|region| format!("region {region}")).collect(), of_source }
}

fn put_grid_dim(geometry: &mut Geometry, dim: Vec<i64>) -> Result<()> {
    let [x @ (1..), y @ (1..), z @ (1..)] = dim[..] else {
        refuse!(Inconsistent, "grid/dim is {dim:?}", "Give three sizes above 0")
    };
    set(&mut geometry.grid, Some(Grid { dim: [x, y, z].map(|size| size as usize), index: Vec::new() }))
}

fn put_grid_index(geometry: &mut Geometry, index: Vec<i64>) -> Result<()> {
    let Some(grid) = &mut geometry.grid else {
        refuse!(Inconsistent, "a grid needs grid/dim, of three sizes, and grid/index", "Give both or neither")
    };
    set(&mut grid.index, index)
}

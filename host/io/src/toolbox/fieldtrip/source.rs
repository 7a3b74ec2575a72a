//! A result as a source structure, for `ft_sourceplot` and its kin.

use crate::mat::Value;
use crate::toolbox::native::Native;
use crate::toolbox::series::{Series, with_precision};
use esikit_model::numerics::nalgebra::{Matrix4, Matrix4x3, Vector4};
use esikit_model::numerics::{Vector3, view};
use esikit_model::settings::Part;
use esikit_model::{Estimate, Geometry, Grid, Job, Result, Settings, limits, names};

/// It has every position of the head's own source model, with NaN or an empty cell where there is no estimate.
pub fn source_value(job: &Job, estimate: &Estimate, settings: &Settings) -> Result<Value> {
    let geometry = &*estimate.geometry;
    let native = Native::of(&estimate.geometry)?;
    let whole_grid =
        geometry.grid.as_ref().filter(|_| native.metres.is_none()).and_then(|g| whole_grid(geometry, g));
    let on_grid = whole_grid.is_some() || native.metres.is_some();
    let (positions, places) = whole_grid.unwrap_or_else(|| native.all_positions(geometry));
    let units = [("dm", 10.0), ("cm", 100.0), ("mm", 1000.0)];
    let (unit, in_metre) =
        units.into_iter().find(|unit| native.metres == Some(1.0 / unit.1)).unwrap_or(("m", 1.0));
    // FieldTrip compares positions exactly, so the rounding of the trip to metres is undone where it can be.
    let restored = |value: f64| {
        let round = (value * in_metre * 1e6).round() / 1e6;
        if round * native.metres.unwrap_or(1.0) == value { round } else { value * in_metre }
    };
    let mut inside = vec![false; positions.len()];
    places.iter().for_each(|&place| inside[place] = true);
    let coordsys =
        native.coordsys.as_deref().or(geometry.frame.map(|frame| frame.name())).unwrap_or("unknown");
    let mut fields = vec![
        ("pos", Value::points(&Vec::from_iter(positions.iter().map(|point| point.map(restored))))),
        ("inside", Value::logicals(inside)),
        ("unit", Value::text(unit)),
        ("coordsys", Value::text(coordsys)),
    ];
    if let Some(grid) = geometry.grid.as_ref().filter(|_| on_grid) {
        fields.push(("dim", Value::row(grid.dim.map(|length| length as f64))));
    }
    let own = geometry.triangles.iter().map(|corners| corners.map(|corner| places[corner as usize] as i64));
    let triangles = if native.triangles.is_empty() { own.collect() } else { native.triangles };
    if !triangles.is_empty() {
        let from_one = triangles.iter().map(|corners| corners.map(|corner| corner as f64 + 1.0));
        fields.push(("tri", Value::points(&Vec::from_iter(from_one))));
    }
    if let Some(map) = estimate.map() {
        let mut power = vec![f64::NAN; positions.len()];
        places.iter().zip(map).for_each(|(&place, &value)| power[place] = value);
        fields.extend([("pow", Value::column(power)), ("powdimord", Value::text("pos"))]);
    }
    let cells = |of_row: &dyn Fn(usize) -> Value| {
        let mut cells = vec![Value::empty(); positions.len()];
        for (row, &source) in estimate.sources().iter().enumerate() {
            cells[places[source as usize]] = of_row(row);
        }
        Value::cells(cells)
    };
    let transposed = |values: &[f64], rows: usize| Vec::from(view(values, rows).transpose().data);
    if let Some(series) = Series::courses(job, estimate, settings, true)? {
        let shape = [series.components, series.length];
        let moments =
            cells(&|row| with_precision(&shape, transposed(series.of(row), series.length), settings));
        let order = Value::text("{pos}_ori_time");
        fields.extend([("time", Value::row(series.times())), ("mom", moments), ("momdimord", order)]);
    }
    if let Some(orientations) = estimate.array(names::ORIENTATIONS) {
        fields.push(("ori", cells(&|row| Value::column(orientations.reals()[3 * row..][..3].to_vec()))));
    }
    if let Some(kernel) =
        estimate.kernel().filter(|_| settings.output.save.is_none() || settings.output.asks_for(Part::Kernel))
    {
        let shape = [kernel.components, kernel.rows];
        let size = kernel.components * kernel.rows;
        fields.extend([
            (
                "filter",
                cells(&|row| {
                    Value::array(&shape, transposed(&kernel.values[row * size..][..size], shape[1]))
                }),
            ),
            ("filterdimord", Value::text("{pos}_ori_chan")),
            ("label", Value::cells(estimate.channels.iter().map(Value::text))),
        ]);
    }
    let options = serde_json::Value::Object(estimate.record.options.clone()).to_string();
    let cfg = [("method", Value::text(&estimate.record.estimator)), ("esikit_options", Value::text(options))];
    fields.extend([("method", Value::text("average")), ("cfg", Value::structure(cfg))]);
    Ok(Value::structure(fields))
}

/// Every point of a grid of which only the sources are known, and their places in it. None if they lie in one plane.
fn whole_grid(geometry: &Geometry, grid: &Grid) -> Option<(Vec<[f64; 3]>, Vec<usize>)> {
    let count = Some(limits::bytes(&grid.dim, 1) as usize).filter(|&count| count <= 4 * limits::SOURCES)?;
    let [across, along, _] = grid.dim;
    let steps = |at: usize| {
        Vector4::from([at % across, at / across % along, at / across / along, 1].map(|n| n as f64))
    };
    let places = Vec::from_iter(grid.index.iter().map(|&place| place as usize));
    let mut gram = Matrix4::zeros();
    let mut moments = Matrix4x3::zeros();
    for (&place, &position) in places.iter().zip(&geometry.positions) {
        gram += steps(place) * steps(place).transpose();
        moments += steps(place) * Vector3::from(position).transpose();
    }
    let factor = gram.cholesky().filter(|factor| factor.l().diagonal().min() > 1e-3)?;
    let affine = factor.solve(&moments).transpose();
    let mut positions = Vec::from_iter((0..count).map(|place| <[f64; 3]>::from(affine * steps(place))));
    places.iter().zip(&geometry.positions).for_each(|(&place, &position)| positions[place] = position);
    Some((positions, places))
}

//! A result as the variables of a `results_*.mat` file.

use crate::mat::Value;
use crate::toolbox::native::Native;
use crate::toolbox::series::{Series, with_precision};
use esikit_model::{Estimate, Frame, Job, Result, Settings, channels, limits, message, refuse, setting};
use esikit_os as os;

/// With `as_kernel`, the sources are `ImagingKernel * F(GoodChannel, :)`. Otherwise they are in `ImageGridAmp`.
pub fn results_value(job: &Job, estimate: &Estimate, settings: &Settings, as_kernel: bool) -> Result<Value> {
    let geometry = &estimate.geometry;
    let record = &estimate.record;
    let native = Native::of(&estimate.geometry)?;
    let (positions, places) = native.all_positions(geometry);
    let entries = if native.channels.is_empty() { &estimate.channels } else { &native.channels };
    let Some(good) = channels::find(&estimate.channels, entries).into_iter().collect::<Option<Vec<_>>>()
    else {
        refuse!(
            ChannelMismatch,
            "the result's channels are not all in its head's channel file",
            "Solve again"
        );
    };
    // Brainstorm takes the good channels in the order of the channel file.
    let mut order = Vec::from_iter(0..good.len());
    order.sort_by_key(|&channel| good[channel]);
    // The value of a kept source's component in a column, with zeros for all other sources.
    let spread = |components: usize, columns: usize, value: &dyn Fn(usize, usize, usize) -> f64| {
        let shape = [components * positions.len(), columns];
        let mut values = os::zeros(limits::check_array("the sources", &shape, 8)?);
        for (row, &source) in estimate.sources().iter().enumerate() {
            for (axis, column) in
                (0..columns).flat_map(|column| (0..components).map(move |axis| (axis, column)))
            {
                values[column * shape[0] + components * places[source as usize] + axis] =
                    value(row, axis, column);
            }
        }
        Ok::<_, esikit_model::Error>((shape, values))
    };
    let (kernel, amplitudes, components, times) = if as_kernel {
        let Some(kernel) = estimate.kernel().filter(|_| !native.channels.is_empty()) else {
            refuse!(
                MissingContent,
                "a _KERNEL file needs a kernel, and a head from Brainstorm",
                "Leave _KERNEL out of the name"
            );
        };
        if record.baseline.is_some() || record.band.is_some() {
            job.warn(message!(
                BadOutput,
                (
                    "Brainstorm applies a kernel to the data file as it is, without {} or {}",
                    setting("baseline"),
                    setting("band")
                )
            ));
        }
        let weight =
            |row, axis, at: usize| kernel.values[(row * kernel.components + axis) * kernel.rows + order[at]];
        let (shape, values) = spread(kernel.components, kernel.rows, &weight)?;
        (Value::array(&shape, values), Value::empty(), kernel.components, Value::empty())
    } else {
        let series = Series::courses_or_map(job, estimate, settings, true)?;
        // A static map is stored as two equal columns.
        let columns = series.length.max(2);
        let last = series.length - 1;
        let amplitude = |row, axis, column: usize| series.of(row)[axis * series.length + column.min(last)];
        let (shape, values) = spread(series.components, columns, &amplitude)?;
        let times = Value::row((0..columns).map(|column| series.tmin + column as f64 * series.step));
        (Value::empty(), with_precision(&shape, values, settings), series.components, times)
    };
    let surface =
        native.head_model_type.as_ref().map_or(!geometry.triangles.is_empty(), |kind| kind == "surface");
    if native.channels.is_empty() && geometry.frame != Some(Frame::Als) {
        job.warn(message!(
            BadElectrodes,
            "the head is not from Brainstorm, so its positions and vectors keep their own axes, and not SCS",
        ));
    }
    let name =
        |input: &str| Value::text(record.inputs.get(input).map_or(String::new(), |path| in_database(path)));
    let used = |entry: usize| if good.contains(&entry) { 1.0 } else { -1.0 };
    Ok(Value::structure([
        ("ImagingKernel", kernel),
        ("ImageGridAmp", amplitudes),
        ("nComponents", Value::number(components as f64)),
        ("Time", times),
        ("Comment", Value::text(format!("esikit: {}", record.estimator))),
        ("Function", Value::text(&record.estimator)),
        ("DataFile", name(if record.inputs.contains_key("applied_to") { "applied_to" } else { "recording" })),
        ("HeadModelFile", name("head")),
        ("HeadModelType", Value::text(if surface { "surface" } else { "volume" })),
        ("SurfaceFile", Value::text(native.surface_file.as_deref().unwrap_or_default())),
        (
            "GridLoc",
            if surface && native.surface_file.is_some() { Value::empty() } else { Value::points(&positions) },
        ),
        ("GridOrient", Value::empty()),
        ("GridAtlas", Value::empty()),
        ("Atlas", Value::empty()),
        ("ChannelFlag", Value::column((0..entries.len()).map(used))),
        ("GoodChannel", Value::row(order.iter().map(|&channel| good[channel] as f64 + 1.0))),
        ("nAvg", Value::number(record.nave)),
        ("Leff", Value::number(record.nave)),
        ("Std", Value::empty()),
        ("History", Value::empty()),
    ]))
}

/// Brainstorm names a file by subject, condition and name, below a protocol's `data` folder. Empty for one elsewhere.
fn in_database(path: &str) -> String {
    match Vec::from_iter(path.split(['/', '\\']))[..] {
        [.., "data", subject, condition, name] => format!("{subject}/{condition}/{name}"),
        _ => String::new(),
    }
}

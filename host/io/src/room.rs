//! Whether an output fits on its disk.

use crate::names::result_format;
use crate::temporary::folder_of;
use esikit_core::Inputs;
use esikit_model::settings::{Orientation, Part, Precision};
use esikit_model::{Result, Settings, limits, refuse, setting};
use esikit_os as os;
use esikit_runtime::Estimator;
use std::path::Path;

/// Refuses, before any work, a result that cannot be saved as `settings` ask.
pub fn check_room(path: &Path, estimator: &Estimator, inputs: &Inputs, settings: &Settings) -> Result<()> {
    result_format(path, settings)?;
    let head = &inputs.head;
    let asked = |part| settings.output.asks_for(part);
    let regions = head.geometry.regions.as_ref().map_or(0, |regions| regions.names.len());
    if asked(Part::Regions) && regions == 0 {
        refuse!(
            MissingContent,
            about = head.origin,
            ("{} needs an atlas, and it has none", setting("save").set_to("regions")),
            "Add regions and region_names to it"
        );
    }
    // Of a subset nothing is known yet, and writing checks again.
    let sources = if estimator.subset { 1 } else { head.source_count() };
    let rows = [(Part::Timecourses, sources), (Part::Vectors, 3 * sources), (Part::Regions, regions)];
    let rows: usize = rows.into_iter().filter(|&(part, _)| asked(part)).map(|(_, rows)| rows).sum();
    let [epochs, length] = match inputs.processed_shape(settings)? {
        None if rows > 0 => refuse!(
            MissingContent,
            about = inputs.recording.origin,
            "it has no samples to make time courses from",
            ("Use {}", setting("save").set_to("map,kernel"))
        ),
        shape => shape.unwrap_or_default(),
    };
    let components = if settings.fit.orientation == Some(Orientation::Fixed) { 1 } else { head.components() };
    let channels = head.channels.len().min(inputs.recording.channels.len());
    let kernel = if asked(Part::Kernel) { limits::bytes(&[sources, components, channels], 8) } else { 0 };
    let courses = limits::bytes(&[epochs, rows, length], width(settings.output.precision));
    check_disk(path, courses.saturating_add(kernel), &save_less())
}

/// The remedy for a result that is too large for its disk.
pub(crate) fn save_less() -> String {
    format!(
        "Save less: {} (the kernel gives any time course later), {}, or {}; or write to another disk",
        setting("save").set_to("map,kernel"),
        setting("save").set_to("regions"),
        setting("precision").set_to("f32")
    )
}

/// The bytes in a value.
pub(crate) fn width(precision: Precision) -> usize {
    if precision == Precision::F32 { 4 } else { 8 }
}

pub(crate) fn check_disk(path: &Path, bytes: u64, remedy: &str) -> Result<()> {
    match os::free_disk(folder_of(&path.canonicalize().unwrap_or(path.into()))) {
        Some(free) if bytes > free => refuse!(
            TooLarge,
            about = path.display(),
            ("it would take {}, and its disk has {} free", limits::size_text(bytes), limits::size_text(free)),
            "{remedy}"
        ),
        _ => Ok(()),
    }
}

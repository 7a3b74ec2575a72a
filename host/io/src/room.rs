//! Whether an output fits on its disk.

use crate::output::folder_of;
use esikit_core::settings::{Orientation, Part, Precision};
use esikit_core::{Estimator, Inputs, Result, Settings, limits, os, refuse};
use std::path::Path;

/// Refuses, before any work, a result that cannot be saved as `settings` ask.
pub fn check_room(path: &Path, estimator: &Estimator, inputs: &Inputs, settings: &Settings) -> Result<()> {
    crate::toolbox::Format::chosen(path, settings)?;
    let (head, asked) =
        (&inputs.head, |part| settings.save.as_ref().is_some_and(|parts| parts.contains(&part)));
    let regions = head.geometry.regions.as_ref().map_or(0, |regions| regions.names.len());
    if asked(Part::Regions) && regions == 0 {
        refuse!(
            "{}: --save regions needs an atlas, and it has none. Add regions and region_names to it",
            head.origin
        );
    }
    // Of a subset nothing is known yet, and writing checks again.
    let sources = if estimator.subset { 1 } else { head.source_count() };
    let rows = [(Part::Timecourses, sources), (Part::Vectors, 3 * sources), (Part::Regions, regions)];
    let rows: usize = rows.into_iter().filter(|&(part, _)| asked(part)).map(|(_, rows)| rows).sum();
    let [epochs, length] = match inputs.processed_shape(settings)? {
        None if rows > 0 => refuse!(
            "{}: it has no samples to make time courses from. Use --save map,kernel",
            inputs.recording.origin
        ),
        shape => shape.unwrap_or_default(),
    };
    let components = if settings.orientation == Some(Orientation::Fixed) { 1 } else { head.components() };
    let channels = head.channels.len().min(inputs.recording.channels.len());
    let kernel = if asked(Part::Kernel) { limits::bytes(&[sources, components, channels], 8) } else { 0 };
    let courses = limits::bytes(&[epochs, rows, length], width(settings.precision));
    check_disk(path, courses.saturating_add(kernel), SMALLER_RESULT)
}

pub(crate) const SMALLER_RESULT: &str = "Save less: --save map,kernel (the kernel gives any time course \
                                         later), --save regions, or --precision f32; or write to another \
                                         disk";

/// The bytes in a value.
pub(crate) fn width(precision: Precision) -> usize {
    if precision == Precision::F32 { 4 } else { 8 }
}

pub(crate) fn check_disk(path: &Path, bytes: u64, remedy: &str) -> Result<()> {
    match os::free_disk(folder_of(&path.canonicalize().unwrap_or(path.into()))) {
        Some(free) if bytes > free => refuse!(
            "{}: it would take {}, and its disk has {} free. {remedy}",
            path.display(),
            limits::gigabytes(bytes),
            limits::gigabytes(free)
        ),
        _ => Ok(()),
    }
}

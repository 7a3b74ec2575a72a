//! A result.

use super::arrays;
use super::reader::{FileReader, Role};
use super::source::{Source, required};
use super::writer::{FieldWriter, write_file};
use crate::h5::{Node, Number, Writer};
use crate::{h5, room};
use esikit_core::apply::TimeCourses;
use esikit_model::numerics::blocks::pieces;
use esikit_model::schema::{self, Axis, GEOMETRY, RESULT};
use esikit_model::settings::{Part, Precision, ReadingSettings};
use esikit_model::{
    Error, Estimate, Job, Origin, Record, Result, Settings, Signal, TimeCourse, limits, message, names,
    refuse, setting,
};
use hdf5::{Dataset, File};
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

/// Larger time courses are written only if they are asked for, and are not loaded.
pub(crate) const COURSE_BYTES: u64 = 1 << 30;
/// Time courses that were not asked for get a note from this size on.
const NOTABLE_BYTES: u64 = 50_000_000;
const TIMES: &str = "times";
/// Without time courses, more times than this are left to `tmin` and `sfreq`.
const FEW_TIMES: usize = 1 << 17;
/// The arrays in a result, and the groups that hold them.
const ARRAYS: usize = 10_000;

/// Writes the parts of a result that `settings` ask for, in esikit's format.
pub fn write(job: &Job, path: &Path, estimate: &Estimate, settings: &Settings) -> Result<()> {
    let saves = |part| settings.output.save.as_ref().is_none_or(|parts| parts.contains(&part));
    let courses = courses(job, estimate, settings)?;
    let kept = Vec::from_iter(estimate.arrays.iter().filter(|(name, _)| match name.as_str() {
        names::MAP | names::CONDITION_MAPS => saves(Part::Map),
        names::KERNEL => saves(Part::Kernel),
        name => name != TIMES && !TimeCourse::ALL.iter().any(|course| course.name() == name),
    }));
    if settings.output.save.is_some() && saves(Part::Kernel) && estimate.kernel().is_none() {
        job.warn(message!(
            MissingContent,
            ("{} gave no kernel, so none is saved", estimate.record.estimator)
        ));
    }
    let width = room::width(settings.output.precision);
    let bytes = (courses.iter().map(|(_, shape)| limits::bytes(shape, width)))
        .chain(kept.iter().map(|(_, array)| limits::bytes(&array.shape, 8)));
    room::check_disk(path, bytes.fold(0, u64::saturating_add), &room::save_less())?;
    write_file(path, |writer| {
        name_axes(&writer.strings("channels", &estimate.channels)?, &[Axis::Channel.name().into()])?;
        write_geometry(job, writer, estimate)?;
        if let Some(conditions) = &estimate.record.condition_names {
            name_axes(
                &writer.strings(names::CONDITION_NAMES, conditions)?,
                &[Axis::Condition.name().into()],
            )?;
        }
        for (name, array) in &kept {
            name_axes(&arrays::write(writer, name, array)?, &estimate.axes(name, array.shape.len()))?;
        }
        for (course, shape) in &courses {
            write_course(job, writer, estimate, *course, shape, settings.output.precision)?;
        }
        if !courses.is_empty() || (1..=FEW_TIMES).contains(&estimate.record.sample_count) {
            write_times(writer, estimate)?;
        }
        write_record(&writer.file, &estimate.record)
    })
}

fn name_axes(dataset: &Dataset, axes: &[String]) -> Result<()> {
    if axes.is_empty() { Ok(()) } else { Writer::set_texts(dataset, "axes", axes) }
}

fn write_geometry(job: &Job, writer: &Writer, estimate: &Estimate) -> Result<()> {
    let fields = FieldWriter { job, writer, recording: None };
    for field in GEOMETRY {
        let spec = &field.spec;
        if let Some(dataset) = fields.write(spec.in_result_file, spec, field.get(&estimate.geometry))? {
            name_axes(&dataset, &spec.axis_names())?;
        }
    }
    // It is for other programs. esikit works it out from the geometry, so that older results have it too.
    Writer::set_text(&writer.file, "source_space", &estimate.geometry.source_space())
}

/// The courses to write, with their shapes.
fn courses(job: &Job, estimate: &Estimate, settings: &Settings) -> Result<Vec<(TimeCourse, Vec<usize>)>> {
    let mut courses = Vec::new();
    for (course, part) in TimeCourse::ALL.into_iter().zip([Part::Timecourses, Part::Vectors, Part::Regions]) {
        match &settings.output.save {
            Some(parts) if parts.contains(&part) => {
                courses.push((course, TimeCourses::of(estimate, course)?.shape().to_vec()))
            }
            // A result that was loaded keeps all that it had.
            None if course == TimeCourse::Sources || estimate.array(course.name()).is_some() => {
                let Ok(shape) = TimeCourses::of(estimate, course).map(|courses| courses.shape().to_vec())
                else {
                    continue;
                };
                match limits::bytes(&shape, room::width(settings.output.precision)) {
                    ..NOTABLE_BYTES => courses.push((course, shape)),
                    bytes @ ..COURSE_BYTES => {
                        job.note(format!(
                            "the time courses take {} of the file. {} leaves them out; the kernel gives any of them later",
                            limits::size_text(bytes),
                            setting("save").set_to("map,kernel")
                        ));
                        courses.push((course, shape));
                    }
                    bytes => job.note(format!(
                        "the time courses would take {}, so they are not saved. {} saves them",
                        limits::size_text(bytes),
                        setting("save").set_to("map,timecourses")
                    )),
                }
            }
            _ => {}
        }
    }
    Ok(courses)
}

fn write_course(
    job: &Job,
    writer: &Writer,
    estimate: &Estimate,
    course: TimeCourse,
    shape: &[usize],
    precision: Precision,
) -> Result<()> {
    let element = if precision == Precision::F32 { f32::descriptor() } else { f64::descriptor() };
    let dataset = writer.empty(course.name(), shape, &element)?;
    let last = shape.len() - 1;
    let mut narrow = Vec::new();
    TimeCourses::of(estimate, course)?.for_each_block(job, |block| {
        let mut start = vec![0; shape.len()];
        let mut count = shape.to_vec();
        if estimate.record.epoch_count.is_some() {
            (start[0], count[0]) = (block.epoch, 1);
        }
        (start[last], count[last]) = (block.start, block.length);
        if precision == Precision::F64 {
            return h5::write_block(&dataset, &start, &count, block.values);
        }
        narrow.clear();
        narrow.extend(block.values.iter().map(|&value| value as f32));
        h5::write_block(&dataset, &start, &count, &narrow)
    })?;
    name_axes(&dataset, &estimate.axes(course.name(), shape.len()))?;
    Writer::set_text(&dataset, "unit", estimate.course_unit())
}

fn write_times(writer: &Writer, estimate: &Estimate) -> Result<()> {
    let count = estimate.record.sample_count;
    let dataset = writer.empty(TIMES, &[count], &f64::descriptor())?;
    for piece in pieces(0..count, FEW_TIMES) {
        let times = Vec::from_iter(piece.clone().map(|sample| estimate.time(sample)));
        h5::write_block(&dataset, &[piece.start], &[piece.len()], &times)?;
    }
    name_axes(&dataset, &estimate.axes(TIMES, 1))?;
    Writer::set_text(&dataset, "unit", "s")
}

/// The whole record as JSON, and its main facts as attributes of their own.
fn write_record(root: &File, record: &Record) -> Result<()> {
    let mut whole = serde_json::json!(record);
    // JSON has no NaN, and its null would not read back as a number.
    if let Some(diagnostics) = whole["diagnostics"].as_object_mut() {
        diagnostics.retain(|_, value| !value.is_null());
    }
    for name in ["options", "diagnostics", "hashes"] {
        Writer::set_text(root, name, &whole[name].to_string())?;
    }
    Writer::set_text(root, "record", &whole.to_string())?;
    Writer::set_text(root, "estimator", &record.estimator)?;
    Writer::set_text(root, "plugin", &record.plugin.name)?;
    Writer::set_text(root, "plugin_version", &record.plugin.version)?;
    for (input, hash) in record
        .hashes
        .iter()
        .map(|(input, hash)| (input.as_str(), hash))
        .chain(record.plugin.hash.iter().map(|hash| ("plugin", hash)))
    {
        Writer::set_text(root, &format!("{input}_hash"), hash)?;
    }
    Writer::set_number(root, "rank", record.rank as i64)?;
    Writer::set_number(root, "converged", u8::from(record.converged))?;
    Writer::set_number(root, "tmin", record.tmin)?;
    Writer::set_number(root, "nave", record.nave)?;
    record.sfreq.map_or(Ok(()), |sfreq| Writer::set_number(root, "sfreq", sfreq))
}

/// Courses that would take more than `course_bytes` of memory stay in the file.
pub(crate) fn read(file: &File, course_bytes: u64) -> Result<Estimate> {
    let source = Source::new(file)?;
    let Some(record) = source.text("record")? else {
        refuse!(MissingContent, "it is no result of esikit", "Give the file that esikit solve wrote");
    };
    let mut record: Record = serde_json::from_str(&record).map_err(|error| {
        Error::Input(message!(DamagedFile, "its record is damaged ({error})", "Solve again"))
    })?;
    limits::check_count("samples", record.sample_count, limits::SAMPLES)?;
    let mut loaded = BTreeMap::new();
    for name in array_names(&source)? {
        let array = source.with(&name, |dataset| {
            let shape = h5::shape(dataset)?;
            let is_course = TimeCourse::ALL.iter().any(|course| course.name() == name);
            if (is_course || name == TIMES) && limits::bytes(&shape, 8) > course_bytes {
                return Ok(None);
            }
            let array = arrays::read(dataset)?;
            let epochs_agree = record.epoch_count.is_none_or(|epochs| shape.len() > 2 && shape[0] == epochs);
            if is_course
                && !(epochs_agree
                    && shape.len() > 1
                    && shape.last() == Some(&record.sample_count)
                    && record.sample_count > 0)
            {
                refuse!(Inconsistent, "its shape disagrees with the rest of the result", "Solve again");
            }
            Ok(Some(array))
        })?;
        match array {
            Some(Some(array)) => drop(loaded.insert(name, Arc::new(array))),
            Some(None) if course_bytes > 0 => {
                record.notes.push(format!("{name} is over 1 GiB, so it stays in the file"))
            }
            _ => {}
        }
    }
    let options = ReadingSettings::default();
    let geometry =
        schema::read_geometry(&mut FileReader::new(&source, Role::Result, &Origin::default(), &options))?;
    let estimate = Estimate {
        record,
        geometry: geometry.into(),
        channels: required(source.names("channels", limits::CHANNELS)?, "channels", "result")?,
        arrays: loaded,
        signal: Signal::None,
        applier: None,
    };
    estimate.check()?;
    Ok(estimate)
}

/// The name and shape of each array.
pub(crate) fn shapes(file: &File) -> Result<Vec<(String, Vec<usize>)>> {
    let source = Source::new(file)?;
    let shape =
        |name: String| Ok(source.with(&name, |dataset| h5::shape(dataset))?.map(|shape| (name, shape)));
    array_names(&source)?.into_iter().map(shape).filter_map(Result::transpose).collect()
}

/// The datasets that are neither geometry nor names.
fn array_names(source: &Source) -> Result<Vec<String>> {
    let mut found = Vec::from_iter(RESULT.iter().map(|array| String::from(array.name)));
    // All that these groups hold is an array, declared or not.
    let mut waiting = Vec::from(["dipoles", "sensors", "extra"].map(String::from));
    found.retain(|name| !waiting.iter().any(|group| name.starts_with(&format!("{group}/"))));
    let mut seen = 0;
    while let Some(name) = waiting.pop() {
        match source.node(&name)? {
            Some(Node::Group(group)) => {
                // Groups may hold themselves.
                limits::check_count("nested groups", name.matches('/').count(), 32)?;
                seen = usize::saturating_add(seen, group.len() as usize);
                limits::check_count("arrays", seen, ARRAYS)?;
                waiting.extend(
                    group
                        .member_names()
                        .map_err(h5::damaged)?
                        .iter()
                        .map(|member| format!("{name}/{member}")),
                );
            }
            Some(Node::Dataset(_)) => found.push(name),
            None => {}
        }
    }
    found.sort();
    Ok(found)
}

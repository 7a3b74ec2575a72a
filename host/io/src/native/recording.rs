//! A recording.

use super::source::{Source, attribute, one_number, required, sizes, texts};
use super::{HEAD_CHANNELS, geometry};
use crate::h5::{Number, Stored, Writer};
use crate::{h5, layout};
use esikit_model::settings::ReadingSettings;
use esikit_model::{
    Cleaning, Covariance, Event, Job, Matrix, Origin, Recording, Result, Unit, limits, message, refuse,
    samples, setting,
};
use hdf5::{Dataset, File};

pub(super) fn is_in(source: &Source) -> Result<bool> {
    let electrodes_alone = source.has("electrodes")? && !source.has("leadfield")?;
    Ok(source.has("data")? || source.has("noise_cov")? || source.has("data_cov")? || electrodes_alone)
}

pub(crate) fn read(file: &File, origin: Origin, options: &ReadingSettings) -> Result<Recording> {
    let source = Source::new(file)?;
    if !is_in(&source)? {
        if source.has("leadfield")? {
            refuse!(
                MissingContent,
                "it is a head, and has no data",
                ("Give the recording first, and the head after {}", setting("head"))
            );
        }
        refuse!(
            MissingContent,
            "it has no data, data_cov or noise_cov, so it is no recording",
            "Give a file as docs/format.md describes"
        );
    }
    let mut recording = montage(&source, origin, options)?;
    let count = recording.channels.len();
    recording.mark_bad(&source.names("bads", limits::CHANNELS)?.unwrap_or_default());
    let [others, kinds] =
        ["not_eeg/channels", "not_eeg/kinds"].map(|name| source.names(name, limits::CHANNELS));
    for (name, kind) in others?.into_iter().flatten().zip(kinds?.into_iter().flatten()) {
        for channel in recording.channels.iter_mut().filter(|channel| channel.name == name) {
            channel.mark_as(&kind);
        }
    }
    recording.sfreq = source.number("sfreq")?;
    recording.tmin = source.number("tmin")?.unwrap_or(0.0);
    recording.nave = source.number("nave")?.unwrap_or(1.0);
    recording.events = events(&source)?;
    let stated = unit(&source)?;
    recording.set_unit(stated.or(options.unit).unwrap_or_default());
    recording.origin.warnings.extend(options.unit_unused(stated.map(Unit::volts)));
    let reversed = match source.dataset("data")? {
        Some(data) => add_samples(&mut recording, data, source.octave)?,
        None => source.octave,
    };
    recording.noise_cov = source.with("noise_cov", |dataset| covariance(dataset, count))?;
    recording.data_cov = source.with("data_cov", |dataset| covariance(dataset, count))?;
    recording.cleaning = source.with("cleaning", |dataset| {
        let reference = attribute(dataset, "reference", |names| texts(names, limits::CHANNELS))?;
        Ok(Cleaning::new(square(dataset, count, reversed)?, reference))
    })?;
    Ok(recording)
}

/// The channels and their positions alone.
fn montage(source: &Source, origin: Origin, options: &ReadingSettings) -> Result<Recording> {
    let channels = required(source.names("channels", limits::CHANNELS)?, "channels", "recording")?;
    let mut recording = Recording::new(origin, channels);
    if !source.has(HEAD_CHANNELS)? {
        let electrodes = geometry::places(source, "electrodes", limits::CHANNELS, source.octave, options)?;
        recording.set_electrodes(electrodes.map(|(electrodes, _)| electrodes))?;
        recording.frame = geometry::frame(source)?;
    }
    Ok(recording)
}

/// That of the samples; without them, the one whose square a covariance states.
fn unit(source: &Source) -> Result<Option<Unit>> {
    let names = if source.has("data")? { &["data"][..] } else { &["data_cov", "noise_cov"] };
    for name in names {
        if let Some(unit) = source.unit(name)? {
            let unit = unit.trim().trim_end_matches(['2', '\u{b2}']).trim_end_matches(['^', '*']);
            return Unit::parse(unit).map(Some).map_err(|error| error.about(name));
        }
    }
    Ok(None)
}

/// Returns whether the axes were reversed.
fn add_samples(recording: &mut Recording, data: Dataset, octave: bool) -> Result<bool> {
    let (shape, count) = (h5::shape(&data)?, recording.channels.len());
    let reversed = match shape[..] {
        [rows, columns] if rows == count && !(octave && columns == count) => false,
        [_, columns] if columns == count => true,
        [_, rows, _] if rows == count => octave,
        _ => refuse!(
            Inconsistent,
            ("the shape of data is {}, but there are {count} channels", sizes(&shape)),
            "It must be {count} x samples, or epochs x {count} x samples"
        ),
    };
    if let [epochs, _, length] = shape[..]
        && epochs > length
        && !octave
    {
        recording.origin.warn(message!(
            Inconsistent,
            "data is read as {epochs} epochs of {length} samples",
            "If MATLAB wrote it, its axes are reversed: write samples x channels x epochs there",
        ));
    }

    let samples = Stored::open(data, reversed, recording.origin.name.clone());
    recording.set_samples(samples.map_err(|error| error.about("data"))?, shape.len() == 3)?;
    Ok(reversed)
}

fn events(source: &Source) -> Result<Vec<Event>> {
    let times = source.vector("events/times", limits::EVENTS)?.unwrap_or_default();
    let as_names = |codes: Vec<f64>| codes.iter().map(f64::to_string).collect();
    let names = match source.vector("events/names", limits::EVENTS) {
        Ok(codes) if !source.octave => codes.map(as_names),
        // Octave's text is numbers too, but one for each letter.
        Ok(Some(codes))
            if codes.len() == times.len() && source.names("events/names", limits::EVENTS).is_err() =>
        {
            Some(as_names(codes))
        }
        _ => source.names("events/names", limits::EVENTS)?,
    };
    let names = names.unwrap_or_else(|| vec!["event".into(); times.len()]);
    if names.len() != times.len() {
        refuse!(
            Inconsistent,
            ("there are {} events/times but {} events/names", times.len(), names.len()),
            "Give one name for each"
        );
    }
    if times.iter().any(|time| !time.is_finite()) {
        refuse!(NotFinite, "events/times holds NaN or infinity", "Remove that event");
    }
    Ok(times.into_iter().zip(names).map(|(time, name)| Event::instant(time, name)).collect())
}

fn square(dataset: &Dataset, count: usize, reversed: bool) -> Result<Matrix> {
    let shape = h5::shape(dataset)?;
    if shape != [count, count] {
        refuse!(
            Inconsistent,
            ("its shape is {}, but there are {count} channels", sizes(&shape)),
            "It must be {count} x {count}"
        );
    }
    let by_columns = Matrix::from_vec(count, count, h5::numbers(dataset)?);
    Ok(if reversed { by_columns } else { by_columns.transpose() })
}

fn covariance(dataset: &Dataset, count: usize) -> Result<Covariance> {
    let sample_count = attribute(dataset, "sample_count", one_number)?.filter(|&samples| samples >= 1.0);
    Ok(Covariance {
        matrix: square(dataset, count, false)?,
        sample_count: sample_count.map(|samples| samples as usize),
    })
}

/// All but its channels and their positions.
pub(super) fn write(job: &Job, writer: &Writer, recording: &Recording) -> Result<()> {
    let (root, unit) = (&writer.file, recording.unit().name());
    recording.sfreq.map(|sfreq| Writer::set_number(root, "sfreq", sfreq)).transpose()?;
    Writer::set_number(root, "tmin", recording.tmin)?;
    Writer::set_number(root, "nave", recording.nave)?;
    let bads = recording.bads();
    if !bads.is_empty() {
        writer.strings("bads", &bads)?;
    }
    let others = Vec::from_iter(recording.channels.iter().filter(|channel| !channel.is_eeg()));
    if !others.is_empty() {
        writer.strings("not_eeg/channels", &others)?;
        writer.strings("not_eeg/kinds", others.iter().map(|channel| channel.kind.label()))?;
    }
    if !recording.events.is_empty() {
        let times = Vec::from_iter(recording.events.iter().map(|event| event.time));
        writer.numbers("events/times", &[times.len()], &times)?;
        writer.strings("events/names", recording.events.iter().map(|event| &event.name))?;
    }
    let write_square =
        |name, matrix: &Matrix| writer.numbers(name, &[matrix.nrows(); 2], matrix.transpose().as_slice());
    for (name, covariance) in [("noise_cov", &recording.noise_cov), ("data_cov", &recording.data_cov)] {
        let Some(covariance) = covariance else { continue };
        let dataset = write_square(name, &covariance.matrix)?;
        Writer::set_text(&dataset, "unit", &format!("{unit}^2"))?;
        covariance
            .sample_count
            .map(|count| Writer::set_number(&dataset, "sample_count", count as i64))
            .transpose()?;
    }
    if let Some(cleaning) = &recording.cleaning {
        let dataset = write_square("cleaning", &cleaning.matrix)?;
        cleaning
            .reference
            .as_ref()
            .map(|names| Writer::set_texts(&dataset, "reference", names))
            .transpose()?;
    }
    let Some(samples) = &recording.samples else { return Ok(()) };
    let shape @ [_, channels, length] = samples.shape();
    let first = usize::from(!recording.is_epoched());
    let (dataset, mut rows) = (writer.empty("data", &shape[first..], &f64::descriptor())?, Vec::new());
    job.stage("writing")?;
    samples::for_each_block(job, &**samples, 0..length, |epoch, start, block| {
        let count = block.len() / channels.max(1);
        rows.resize(block.len(), 0.0);
        layout::interleave(block, channels, count, &mut rows);
        h5::write_block(&dataset, &[epoch, 0, start][first..], &[1, channels, count][first..], &rows)
    })?;
    Writer::set_text(&dataset, "unit", unit)
}

//! BrainVision's data exchange format: a header (.vhdr), with its data and markers (.vmrk) beside it.

mod ascii;
mod markers;
mod samples;
mod sections;

use super::bytes::Bytes;
use super::length::check_not_sent_as_text;
use super::{commonest, stated, volts};
use crate::electrodes::HEAD_RADIUS;
use crate::text;
use ascii::Ascii;
use esikit_model::settings::ReadingSettings;
use esikit_model::{Channel, Frame, Origin, Recording, Result, Unit, limits, message, refuse};
use samples::{DataFile, Numbers};
use sections::Sections;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const COMMON: &str = "Common Infos";
const PADDING: &str = "AHDR_CHANNEL";

pub(crate) fn read(path: &Path, options: &ReadingSettings) -> Result<Recording> {
    let header = Sections::read(path)?;
    let mut recording = Recording::new(Origin::file(path), Vec::new());
    if header.word(COMMON, "DataType", "TIMEDOMAIN") != "TIMEDOMAIN" {
        refuse!(UnsupportedFormat, "it holds spectra or complex numbers", "Export the samples in time");
    }
    let interval =
        header.get(COMMON, "SamplingInterval").and_then(text::number).filter(|&interval| interval > 0.0);
    let Some(sfreq) = interval.map(|microseconds| 1e6 / microseconds) else {
        refuse!(
            MissingContent,
            "it has no SamplingInterval above 0 in [Common Infos]",
            "Give it in microseconds"
        );
    };
    recording.sfreq = Some(sfreq);
    let mut gains = add_channels(&header, options, &mut recording)?;
    // V-Amp's data have one more channel than its header lists, and only the header's name tells.
    if path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("ahdr")) {
        let mut padding = Channel::named(PADDING);
        padding.mark_as("padding");
        recording.channels.push(padding);
        gains.push(0.0);
    }
    add_electrodes(&header, &mut recording)?;
    let Some(data_path) = sidecar(path, &header, "DataFile", &["eeg", "dat"], &mut recording.origin) else {
        refuse!(
            Unreadable,
            ("its data file {:?} is not beside it", header.get(COMMON, "DataFile").unwrap_or_default()),
            "Put them in one folder"
        );
    };
    let open = |origin: &mut Origin| data_file(&data_path, &header, gains, origin);
    let mut data =
        recording.origin.open_file(&data_path, open).map_err(|error| error.about(data_path.display()))?;
    if let Some(path) = sidecar(path, &header, "MarkerFile", &["vmrk", "amrk"], &mut recording.origin) {
        let markers = recording.origin.read_file(&path, || markers::read(&path, sfreq));
        markers::add(
            markers.map_err(|error| error.about(path.display()))?,
            data.points as f64 / sfreq,
            &mut recording,
        );
    } else if let Some(name) = header.get(COMMON, "MarkerFile") {
        recording
            .origin
            .warn(message!(Unreadable, "its marker file {name:?} is not beside it, so it has no events"));
    }
    divide(&header, &mut data, &mut recording)?;
    recording.samples = Some(Arc::new(data));
    Ok(recording)
}

/// The file that `key` names, in the header's own folder; failing that, the one with the header's stem.
fn sidecar(
    path: &Path,
    header: &Sections,
    key: &str,
    extensions: &[&str],
    origin: &mut Origin,
) -> Option<PathBuf> {
    let stated = header.get(COMMON, key)?.replace("$b", &path.file_stem()?.to_string_lossy());
    let name = stated.trim_matches('"').rsplit(['/', '\\']).next()?;
    // Windows ignores letter case.
    let in_any_case = |wanted: PathBuf| {
        if wanted.is_file() {
            return Some(wanted);
        }
        let names = std::fs::read_dir(crate::temporary::folder_of(path))
            .ok()?
            .flatten()
            .map(|entry| entry.file_name());
        let alike =
            names.filter(|name| wanted.file_name().is_some_and(|wanted| wanted.eq_ignore_ascii_case(name)));
        alike.map(|name| path.with_file_name(name)).filter(|path| path.is_file()).min()
    };
    in_any_case(path.with_file_name(name)).or_else(|| {
        let renamed = extensions.iter().find_map(|extension| in_any_case(path.with_extension(extension)))?;
        origin.note(format!("its {key} {name:?} is not there, so {} is read", renamed.display()));
        Some(renamed)
    })
}

/// Each entry is a name, a reference, a resolution and a unit. Returns each channel's gain.
fn add_channels(header: &Sections, options: &ReadingSettings, recording: &mut Recording) -> Result<Vec<f64>> {
    let count = header.count(COMMON, "NumberOfChannels")?;
    limits::check_count("channels", count, limits::CHANNELS)?;
    let mut entries = Vec::from_iter(header.numbered("Channel Infos", "ch").take(count + 1));
    entries.sort();
    if count == 0 || !entries.iter().map(|entry| entry.0).eq(1..=count) {
        refuse!(
            DamagedFile,
            "NumberOfChannels is {count}, but [Channel Infos] does not list exactly Ch1 to Ch{count}",
            "Mend the header"
        );
    }
    entries.iter_mut().for_each(|(_, fields)| fields.resize(fields.len().max(5), String::new()));
    let usual_reference =
        commonest(entries.iter().map(|(_, fields)| fields[1].to_lowercase())).unwrap_or_default();
    let mut gains = Vec::new();
    for (number, fields) in &entries {
        // A decimal comma splits the resolution in two, and no unit starts with a digit.
        let split = fields[3].starts_with(|c: char| c.is_ascii_digit()) && text::number(&fields[3]).is_some();
        let (resolution, unit) =
            if split { (fields[2..4].join("."), &fields[4]) } else { (fields[2].clone(), &fields[3]) };
        let Some(resolution) = text::number(if resolution.is_empty() { "1" } else { &resolution }) else {
            refuse!(
                DamagedFile,
                "the resolution of Ch{number} is {resolution:?}, which is no number",
                "Mend the header"
            );
        };
        let unit = stated(unit);
        recording.origin.warnings.extend(options.unit_unused(volts(unit).filter(|_| *number == 1)));
        let scale =
            if unit.is_empty() { Some(options.unit.unwrap_or(Unit::Microvolt).volts()) } else { volts(unit) };
        let mut channel = Channel::named(if fields[0].is_empty() {
            format!("unnamed {number}")
        } else {
            fields[0].clone()
        });
        if scale.is_none() {
            channel.mark_as(&format!("in {unit}"));
        } else if !fields[1].is_empty() && fields[1].to_lowercase() != usual_reference {
            channel.mark_as(&format!("bipolar, against {}", fields[1]));
        }
        recording.channels.push(channel);
        // Skin conductance is put in siemens, as MNE-Python puts it.
        let other = if ["uS", "\u{b5}S", "\u{3bc}S"].contains(&unit) { 1e-6 } else { 1.0 };
        gains.push(resolution * scale.unwrap_or(other));
    }
    Ok(gains)
}

/// Each entry is a radius (0 unknown, 1 on an ideal sphere, else in mm), the angle from the vertex, and the azimuth.
fn add_electrodes(header: &Sections, recording: &mut Recording) -> Result<()> {
    let mut electrodes = vec![[f64::NAN; 3]; recording.channels.len()];
    for (number, fields) in header.numbered("Coordinates", "ch") {
        let values: Option<Vec<f64>> = fields.iter().map(|field| text::number(field)).collect();
        if let (Some(&[radius, theta, phi]), Some(place)) =
            (values.as_deref(), electrodes.get_mut(number.wrapping_sub(1)))
            && radius > 0.0
        {
            // Some exporters write metres or centimetres, and a head's size tells which.
            let radius = match radius {
                ..0.3 => radius,
                ..3.0 => radius * HEAD_RADIUS,
                ..30.0 => radius * 1e-2,
                _ => radius * 1e-3,
            };
            let theta = theta.to_radians();
            let phi = phi.to_radians();
            *place =
                [theta.sin() * phi.cos(), theta.sin() * phi.sin(), theta.cos()].map(|part| radius * part);
        }
    }
    if electrodes.iter().any(|place| place[0].is_finite()) {
        recording.frame = Some(Frame::Ras);
    }
    recording.set_electrodes(Some(electrodes))
}

fn data_file(path: &Path, header: &Sections, gains: Vec<f64>, origin: &mut Origin) -> Result<DataFile> {
    let bytes = Bytes::open(path)?;
    let declared = header.count(COMMON, "DataPoints")?;
    let vectorised = match header.word(COMMON, "DataOrientation", "MULTIPLEXED").as_str() {
        "MULTIPLEXED" => false,
        "VECTORIZED" | "VECTORISED" => true,
        other => {
            refuse!(DamagedFile, "its DataOrientation is {other:?}", "It must be MULTIPLEXED or VECTORIZED")
        }
    };
    let (numbers, present, rest) = match header.word(COMMON, "DataFormat", "ASCII").as_str() {
        "ASCII" => Ascii::scan(header, &bytes, gains.len(), vectorised)
            .map(|(ascii, points)| (Numbers::Ascii(ascii), points, 0))?,
        "BINARY" => {
            let (numbers, width, length) = Numbers::binary(header, &bytes)?;
            let sample_bytes = (width * gains.len()) as u64;
            (numbers, (length / sample_bytes) as usize, length % sample_bytes)
        }
        other => refuse!(DamagedFile, "its DataFormat is {other:?}", "It must be BINARY or ASCII"),
    };
    if matches!(numbers, Numbers::Binary { .. }) && (rest > 0 || (1..present).contains(&declared)) {
        check_not_sent_as_text(&bytes, 0)?;
    }
    // With the channel fastest, what was written of a recording that was not stopped is whole.
    let is_readable = !vectorised && present > 0;
    if declared > present && !is_readable {
        refuse!(
            DamagedFile,
            "it holds {present} of its {declared} samples, so it was cut",
            "Copy or export it again"
        );
    }
    if rest > 0 && declared == 0 && !is_readable {
        refuse!(
            DamagedFile,
            "it ends within a sample, so it was cut or the header is another's",
            "Copy it again, or set DataPoints in the header"
        );
    }
    if (1..present).contains(&declared) {
        if vectorised {
            refuse!(
                DamagedFile,
                "it holds {present} samples but DataPoints is {declared}, so its channels cannot be told \
                 apart",
                "Mend the header"
            );
        }
        origin.warn(message!(
            DamagedFile,
            "its data file holds {present} samples, but DataPoints is {declared}",
            "Only those are read"
        ));
    }
    if declared > present {
        origin.warn(message!(
            DamagedFile,
            "its data file holds {present} of its {declared} samples, so the recording was not stopped or the file was cut",
            "Those are read; if there should be more, copy it again"
        ));
    } else if rest > 0 && declared == 0 {
        origin.warn(message!(
            DamagedFile,
            "its data file ends within a sample, so the recording was not stopped, the file was cut, or the header is another's",
            "Its {present} whole samples are read; check NumberOfChannels and BinaryFormat"
        ));
    }
    let points = if declared > 0 { declared.min(present) } else { present };
    Ok(DataFile { name: path.display().to_string(), bytes, numbers, gains, vectorised, epochs: 1, points })
}

/// Analyzer and EEGLAB export epochs one after another, and averages, with a marker at time 0. EEGLAB does not state
/// their length.
fn divide(header: &Sections, data: &mut DataFile, recording: &mut Recording) -> Result<()> {
    let sfreq = recording.sfreq.unwrap_or(1.0);
    let marked = markers::segment_length(&recording.events, data.points, sfreq);
    let length =
        Some(header.count(COMMON, "SegmentDataPoints")?).filter(|&length| length > 0).or(marked).unwrap_or(0);
    let around_markers = match header.word(COMMON, "SegmentationType", "").as_str() {
        "MARKERBASED" => true,
        "FIXTIME" => false,
        _ => marked.is_some() && markers::time_zero(&recording.events) > 0.0,
    };
    if header.word(COMMON, "Averaged", "NO") == "YES" {
        recording.nave = header.count(COMMON, "AveragedSegments")?.max(1) as f64;
    } else if !around_markers || length == 0 {
        return Ok(());
    } else if !data.points.is_multiple_of(length) {
        recording.origin.warn(message!(
            DamagedFile,
            (
                "its {} samples are no whole number of segments of {length}, so they are read as continuous",
                data.points
            ),
            "Export it again"
        ));
        return Ok(());
    }
    if length > 0 && data.points > length && data.points.is_multiple_of(length) {
        data.epochs = data.points / length;
        limits::check_count("epochs", data.epochs, limits::EPOCHS)?;
        recording.epochs = markers::epochs(&recording.events, data.epochs, length, sfreq);
    }
    recording.tmin = -markers::time_zero(&recording.events).min(data.points as f64 / sfreq);
    for event in &mut recording.events {
        event.time += recording.tmin;
    }
    Ok(())
}

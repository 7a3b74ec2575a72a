//! Raw and timelock data, and electrodes.

use super::elec::{fiducials, frame, positions};
use super::trials::Trial;
use super::{tra, trials};
use crate::electrodes::landmarks;
use crate::mat::{Fields, Value};
use crate::toolbox::reading::Reading;
use esikit_model::settings::CovarianceUse;
use esikit_model::{
    ChannelKind, Matrix, Origin, Projectors, Recording, Result, Strided, Unit, limits, message, refuse,
    setting,
};
use std::sync::Arc;

pub(crate) fn electrodes(elec: Fields, mut reading: Reading) -> Result<Recording> {
    let channels = labels(elec)?;
    let electrodes = positions(elec, &channels, &reading)?;
    let mut recording = Recording { frame: frame(elec), ..Recording::new(Origin::default(), channels) };
    recording.set_electrodes(electrodes)?;
    recording.landmarks = landmarks::checked(fiducials(elec, &reading), &recording, &mut reading.origin);
    Ok(Recording { origin: reading.origin, ..recording })
}

fn labels(structure: Fields) -> Result<Vec<String>> {
    let labels = structure.texts("label")?;
    limits::check_count("channels", labels.len(), limits::CHANNELS)?;
    Ok(labels)
}

pub(crate) fn recording(data: Fields, mut reading: Reading) -> Result<Recording> {
    let mut recording = Recording::new(Origin::default(), labels(data)?);
    match data.get("trial") {
        Some(Value::Cell { items, .. }) => raw(data, items, &mut recording, &mut reading)?,
        _ => timelock(data, &mut recording)?,
    }
    trials::add_conditions(data, &mut recording.epochs);
    if data.has("cov") {
        covariance(data, &mut recording, &mut reading)?;
    }
    mark_kinds(data, &mut recording);
    recording.set_unit(unit(data, &recording, &mut reading)?);
    recording.projectors = tra::of(data.child("elec"), &recording.names())?.map(Projectors::Montage);
    match positions(data.child("elec"), &recording.names(), &reading) {
        Ok(electrodes) => {
            recording.set_electrodes(electrodes)?;
            recording.frame = frame(data.child("elec"));
            let found = fiducials(data.child("elec"), &reading);
            recording.landmarks = landmarks::checked(found, &recording, &mut reading.origin);
        }
        Err(error) => {
            reading.warn(message!(BadElectrodes, ("its electrodes were not read: {}", error.quoted())))
        }
    }
    Ok(Recording { origin: reading.origin, ..recording })
}

/// The rate of evenly spaced times. `stated` is deprecated and can be stale, so it counts only if it agrees.
pub(crate) fn rate(times: &[f64], stated: Option<f64>) -> Result<f64> {
    let (first, last, steps) = match (times, stated) {
        ([first, .., last], _) => (first, last, (times.len() - 1) as f64),
        (_, Some(stated)) => return Ok(stated),
        _ => refuse!(
            TooFewSamples,
            "one sample tells no sampling rate",
            "Add a field fsample, or give more samples"
        ),
    };
    let rate = steps / (last - first);
    // Times in single precision are this uneven.
    let slack = 0.25 + 2e-7 * rate * first.abs().max(last.abs());
    let even =
        times.iter().enumerate().all(|(step, time)| ((time - first) * rate - step as f64).abs() < slack);
    if !(even && rate > 0.0) {
        refuse!(Inconsistent, "its times do not rise evenly", "Resample the data");
    }
    let near = |candidate: &f64| (candidate / rate - 1.0).abs() < 1e-6;
    let whole = Some(rate.round()).filter(|whole| (whole / rate - 1.0).abs() < 1e-9);
    Ok(stated.filter(near).or(whole).unwrap_or(rate))
}

fn raw(data: Fields, cells: &[Value], recording: &mut Recording, reading: &mut Reading) -> Result<()> {
    let times = data.need("time")?.items();
    let channels = recording.channels.len();
    if times.len() != cells.len() {
        refuse!(
            Inconsistent,
            ("there are {} trials but {} cells in time", cells.len(), times.len()),
            "Give one for each"
        );
    }
    let mut trials = Vec::new();
    let mut sfreq = data.number("fsample").ok();
    for (index, (trial, times)) in cells.iter().zip(times).enumerate() {
        let trial = trial.numeric("a cell of trial")?;
        let times = Vec::from_iter(times.numeric("a cell of time")?.iter());
        if trial.dims() != [channels, times.len(), 1] || times.is_empty() {
            refuse!(
                Inconsistent,
                (
                    "trial{{{}}} is {}, but there are {channels} labels and {} times",
                    index + 1,
                    trial.size(),
                    times.len()
                ),
                "It must be channels x samples"
            );
        }
        let own = rate(&times, sfreq)?;
        if index == 0 {
            sfreq = Some(own);
        } else if sfreq.is_some_and(|sfreq| (own / sfreq - 1.0).abs() > 1e-3) {
            refuse!(Inconsistent, "its trials differ in sampling rate", "Resample them with ft_resampledata");
        }
        let samples = Strided::new(trial.numbers.clone(), [1, channels, times.len()], [0, 1, channels])?;
        trials.push(Trial { samples, start: times[0] });
    }
    recording.sfreq = sfreq;
    trials::arrange(trials, recording, reading)
}

fn timelock(data: Fields, recording: &mut Recording) -> Result<()> {
    let Some(field) = ["trial", "individual", "avg"].into_iter().find(|field| data.has(field)) else {
        if !data.has("cov") {
            refuse!(
                MissingContent,
                "it has no samples in avg or trial",
                "Give the output of ft_timelockanalysis"
            );
        }
        return Ok(());
    };
    let array = data.numeric(field)?;
    let times = data.numbers("time")?;
    let channels = recording.channels.len();
    let dims = array.dims();
    let length = times.len();
    let transposed = field == "avg" && data.text("dimord").is_some_and(|dimord| dimord == "time_chan");
    let (epochs, strides) = match dims {
        _ if transposed && dims == [length, channels, 1] => (1, [0, length, 1]),
        [epochs, ..] if field != "avg" && dims[1..] == [channels, length] => {
            (epochs, [1, epochs, epochs * channels])
        }
        _ if dims == [channels, length, 1] => (1, [0, 1, channels]),
        _ => refuse!(
            Inconsistent,
            ("{field} is {}, but there are {channels} labels and {length} times", array.size()),
            "Its order must be chan_time or rpt_chan_time"
        ),
    };
    let samples = Strided::new(array.numbers.clone(), [epochs, channels, length], strides)?;
    recording.set_samples(Arc::new(samples), field != "avg")?;
    recording.sfreq = Some(rate(&times, data.number("fsample").ok())?);
    recording.tmin = times[0];
    if let ("avg", Ok(dof)) = (field, data.numeric("dof")) {
        recording.nave = dof.iter().fold(1.0, f64::max);
    }
    Ok(())
}

/// FieldTrip keeps the covariances of noise and of data in one field, so only its window tells them apart.
fn covariance(data: Fields, recording: &mut Recording, reading: &mut Reading) -> Result<()> {
    let cfg = data.child("cfg");
    let end = cfg.numbers("covariancewindow").ok().and_then(|window| window.last().copied());
    let before_zero =
        end.is_some_and(|end| end <= 0.0) || cfg.text("covariancewindow").is_some_and(|w| w == "prestim");
    let (role, guessed) = match reading.options.cov {
        Some(role) => (role, None),
        None if before_zero => (CovarianceUse::Noise, Some("the noise's, since its window ends by time 0")),
        None if recording.samples.is_none() => {
            (CovarianceUse::Data, Some("the data's, since there are no samples"))
        }
        None => {
            reading.warn(message!(
                MissingSetting,
                "its cov was not used, since it may be of noise or of data",
                ("Say which with {}|data", setting("cov").set_to("noise"))
            ));
            return Ok(());
        }
    };
    if let Some(guess) = guessed {
        reading.note(format!(
            "its cov was taken to be {guess}. {}|data|none overrules",
            setting("cov").set_to("noise")
        ));
    }
    let slot = match role {
        CovarianceUse::Noise => &mut recording.noise_cov,
        CovarianceUse::Data => &mut recording.data_cov,
        CovarianceUse::None => return Ok(()),
    };
    let array = data.numeric("cov")?;
    let channels = recording.channels.len();
    if array.dims() != [channels, channels, 1] && array.dims()[1..] != [channels, channels] {
        refuse!(
            Inconsistent,
            ("cov is {}, but there are {channels} labels", array.size()),
            "It must be channels x channels"
        );
    }
    let values = Vec::from_iter(array.iter());
    let trials = array.count() / (channels * channels);
    let means = values.chunks(trials).map(|trials| trials.iter().sum::<f64>() / trials.len() as f64);
    *slot = Some(Matrix::from_iterator(channels, channels, means).into());
    Ok(())
}

/// What a list beside `label` in a header or sensor structure says of each of `channels`.
fn by_channel(structure: Fields, field: &str, channels: &[String]) -> Vec<Option<String>> {
    let labels = labels(structure).unwrap_or_default();
    let values = structure.texts(field).unwrap_or_default();
    let value = |name: &String| values.get(labels.iter().position(|label| label == name)?).cloned();
    channels
        .iter()
        .map(|name| value(name).filter(|value| !matches!(value.as_str(), "" | "unknown")))
        .collect()
}

fn mark_kinds(data: Fields, recording: &mut Recording) {
    let header = data.child("hdr");
    let names = recording.names();
    let in_grad =
        by_channel(if data.has("grad") { data.child("grad") } else { header.child("grad") }, "label", &names);
    let types = by_channel(header, "chantype", &names);
    for ((channel, in_grad), kind) in recording.channels.iter_mut().zip(in_grad).zip(types) {
        let kind = kind.unwrap_or_default().to_uppercase();
        if in_grad.is_some() || kind.starts_with("MEG") {
            channel.kind = ChannelKind::Meg;
        } else if !matches!(kind.as_str(), "" | "SCALP") {
            channel.mark_as(&kind);
        }
    }
}

/// The user's unit, the header's, or the one that the size of the numbers suggests.
fn unit(data: Fields, recording: &Recording, reading: &mut Reading) -> Result<Unit> {
    if let Some(unit) = reading.options.unit {
        return Ok(unit);
    }
    let is_eeg = |row: &usize| recording.channels[*row].is_eeg();
    let rows = Vec::from_iter((0..recording.channels.len()).filter(is_eeg));
    let stated = by_channel(data.child("hdr"), "chanunit", &recording.names());
    let stated = Vec::from_iter(rows.iter().filter_map(|&row| Unit::parse(stated[row].as_ref()?).ok()));
    if stated.iter().any(|unit| *unit != stated[0]) {
        refuse!(
            MissingSetting,
            "hdr.chanunit gives its EEG channels different units",
            ("Convert them to one, and name it with {}", setting("unit"))
        );
    } else if let Some(unit) = stated.first() {
        return Ok(*unit);
    }
    let mut sizes = Vec::new();
    if let Some(samples) = &recording.samples {
        let mut block = Matrix::zeros(recording.channels.len(), samples.shape()[2].min(4096));
        samples.read(0, 0, block.as_mut_slice())?;
        // The range, since an amplifier's offset in volts can be as large as an average in microvolts.
        let size = |row: usize| {
            if block.ncols() == 1 { block[row].abs() } else { block.row(row).max() - block.row(row).min() }
        };
        sizes.extend(rows.iter().map(|&row| size(row)));
    } else if let Some(covariance) = recording.data_cov.as_ref().or(recording.noise_cov.as_ref()) {
        sizes.extend(rows.iter().map(|&row| covariance.matrix[(row, row)].sqrt()));
    }
    sizes.retain(|size| *size > 0.0);
    sizes.sort_by(f64::total_cmp);
    let unit = if sizes.get(sizes.len() / 2).is_some_and(|size| *size > 0.01) {
        Unit::Microvolt
    } else {
        Unit::Volt
    };
    reading.note(format!(
        "it states no unit, and by their size its values are in {}. {} overrules",
        unit.name(),
        setting("unit")
    ));
    Ok(unit)
}

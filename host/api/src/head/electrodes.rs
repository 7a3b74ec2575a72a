//! Electrodes as users give them: a cap's name, a list of standard names, or a file or a recording.

use esikit_forward::registration::{self, Electrodes, FEWEST_ELECTRODES, Landmarks, Placed, Target};
use esikit_forward::{caps, template};
use esikit_model::channels::{check_named, find, find_one};
use esikit_model::settings::ReadingSettings;
use esikit_model::settings::parse::items;
use esikit_model::wording::{listed, suggestion};
use esikit_model::{Code, Error, Frame, Job, Origin, Recording, Result, refuse, setting};
use std::path::Path;

pub enum GivenElectrodes {
    Cap(String),
    Names(Vec<String>),
    Channels(Box<Recording>),
}

impl GivenElectrodes {
    /// A file wins over a cap or a list of its name.
    pub fn read(typed: &Path, reading: &ReadingSettings) -> Result<Self> {
        let text = typed.to_string_lossy();
        if !typed.is_file() && !text.contains(['/', '\\']) {
            if let Some(cap) = caps::find(&text) {
                return Ok(Self::Cap(cap));
            }
            if text.contains(',') {
                return Ok(Self::Names(items(&text).map(String::from).collect()));
            }
            if !text.contains('.') {
                template::require("a named cap")?;
                refuse!(
                    BadElectrodes,
                    about = setting("electrodes"),
                    "{text:?} is neither a file nor a cap",
                    ("{}", suggestion(&text, caps::names()))
                );
            }
        }
        Ok(Self::Channels(Box::new(esikit_io::read_electrodes(typed, reading)?)))
    }

    pub fn origin(&self) -> Option<&Origin> {
        if let Self::Channels(recording) = self { Some(&recording.origin) } else { None }
    }

    /// Those with positions of their own, less `bads`. None for electrodes that go by their names.
    pub fn measured(&self, frame: Option<Frame>, bads: &[String]) -> Option<Electrodes> {
        let Self::Channels(recording) = self else { return None };
        let eeg = || recording.channels.iter().filter(|channel| channel.is_eeg());
        let placed = placed_count(recording);
        if placed == 0 || 2 * placed < eeg().count() {
            return None;
        }
        let kept = || eeg().filter(|channel| find_one(&channel.name, bads).is_none());
        Some(Electrodes {
            names: kept().map(|channel| channel.name.clone()).collect(),
            positions: kept().map(|channel| channel.place.unwrap_or([f64::NAN; 3])).collect(),
            landmarks: recording.landmarks.map(|[nasion, lpa, rpa]| Landmarks { nasion, lpa, rpa }),
            frame: frame.or(recording.frame),
        })
    }

    /// Their places on the template by their names alone, less `bads`.
    pub fn by_name(&self, job: &Job, bads: &[String]) -> Result<Placed> {
        let placed = match self {
            Self::Cap(cap) => caps::cap(cap)?,
            Self::Names(names) => {
                caps::standard(job, names).map_err(|error| error.about(setting("electrodes")))?
            }
            Self::Channels(recording) => {
                let names = eeg_names(recording);
                let own = placed_count(recording);
                let too_few = (own > 0 && 2 * own < names.len())
                    .then(|| format!("only {own} of its {} EEG channels have positions", names.len()));
                let about = |error: Error| match &too_few {
                    Some(too_few) => error.about(too_few).about(&recording.origin),
                    None => error.about(&recording.origin),
                };
                let placed = caps::standard(job, &names).map_err(about)?;
                let reason = too_few.map(|too_few| format!(", since {too_few}")).unwrap_or_default();
                job.note(format!("the electrodes are placed by their standard names{reason}"));
                placed
            }
        };
        let placed = placed.keeping(|name| find_one(name, bads).is_none());
        let names = &placed.names;
        if names.len() < FEWEST_ELECTRODES {
            refuse!(
                BadElectrodes,
                ("only {} electrodes are left, and at least {FEWEST_ELECTRODES} are needed", names.len()),
                ("Name fewer in {}", setting("bads"))
            );
        }
        if let Some(index) = (0..names.len()).find(|&index| names[..index].contains(&names[index])) {
            refuse!(BadElectrodes, ("electrode {:?} is named twice", names[index]), "Name each once");
        }
        Ok(placed)
    }

    /// On the template's scalp: fitted if they have positions, and else by their names.
    pub fn on_template(&self, job: &Job, frame: Option<Frame>, bads: &[String]) -> Result<Placed> {
        template::require("fitting electrodes")?;
        match self.measured(frame, bads).zip(self.origin()) {
            Some((electrodes, origin)) => {
                registration::fit(job, &Target::template(), &electrodes).map_err(|error| error.about(origin))
            }
            None => self.by_name(job, bads),
        }
    }

    /// Refuses a name in `bads` that would leave nothing out.
    pub fn check_bads(&self, bads: &[String]) -> Result<()> {
        if bads.is_empty() {
            return Ok(());
        }
        let names = match self {
            Self::Cap(cap) => caps::cap(cap)?.names,
            Self::Names(names) => names.clone(),
            Self::Channels(recording) => recording.names(),
        };
        if let Some(bad) = bads.iter().find(|bad| find_one(bad, &names).is_none()) {
            refuse!(
                BadSetting,
                about = setting("bads"),
                "there is no electrode {bad:?}",
                ("{}", suggestion(bad, &names))
            );
        }
        Ok(())
    }
}

/// Of its EEG channels. Tools write the origin for a position that they lack.
fn placed_count(recording: &Recording) -> usize {
    let eeg = recording.channels.iter().filter(|channel| channel.is_eeg());
    eeg.filter(|channel| channel.place.is_some_and(|place| place != [0.0; 3])).count()
}

pub fn eeg_names(recording: &Recording) -> Vec<String> {
    recording.channels.iter().filter(|channel| channel.is_eeg()).map(|channel| channel.name.clone()).collect()
}

/// The recording, with the `given` places in place of its own. `typed` is what the user called them.
pub fn with_electrodes(
    job: &Job,
    recording: &Recording,
    typed: &Path,
    given: &GivenElectrodes,
) -> Result<Recording> {
    let source = match given {
        GivenElectrodes::Channels(source) => Recording::clone(source),
        GivenElectrodes::Cap(cap) => {
            let placed = caps::in_cap(job, cap, &eeg_names(recording))
                .map_err(|error| error.about(&recording.origin))?;
            let mut source = Recording::new(Origin::named(cap), placed.names);
            source.set_electrodes(Some(placed.positions))?;
            source.frame = Some(Frame::Ras);
            source
        }
        GivenElectrodes::Names(_) => refuse!(
            BadSetting,
            about = setting("electrodes"),
            ("{:?} is neither a file nor a cap", typed.display()),
            "Give a file of positions, or a cap such as biosemi64"
        ),
    };
    check_named(
        Code::BadElectrodes,
        (&recording.origin, &recording.channels),
        (&source.origin, &source.channels),
    )?;
    job.repeat_messages(&source.origin);
    let mut placed = recording.clone();
    for (channel, found) in placed.channels.iter_mut().zip(find(&recording.channels, &source.channels)) {
        channel.place = found.and_then(|index| source.channels[index].place);
    }
    let eeg = || placed.channels.iter().filter(|channel| channel.is_eeg());
    let lacking = Vec::from_iter(eeg().filter(|channel| channel.place.is_none()));
    // Names that two caps share by chance, such as C3 and A1, would otherwise be trusted.
    if 2 * lacking.len() > eeg().count() {
        refuse!(
            BadElectrodes,
            about = source.origin,
            (
                "it has no position for {} of the {} EEG channels of {} ({})",
                lacking.len(),
                eeg().count(),
                recording.origin,
                listed(&lacking)
            ),
            "Give the positions of this cap, under the recording's names"
        );
    }
    if recording.electrodes().is_some() {
        job.note(format!("{}: its own positions give way to those of {}", recording.origin, source.origin));
    }
    placed.frame = source.frame;
    placed.landmarks = source.landmarks;
    placed.origin.files.extend(source.origin.files);
    Ok(placed)
}

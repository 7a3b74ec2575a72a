//! The runs of a fit, with what screening them finds: bad channels, and the mains.

use esikit_model::channels::bare_name;
use esikit_model::numerics::Vector3;
use esikit_model::settings::{Group, SignalSettings};
use esikit_model::statistics::median;
use esikit_model::wording::listed;
use esikit_model::{Job, Recording, Result, Settings, message, refuse, setting};
use esikit_signal::screen::{Fault, MAINS, Screening, screen};
use esikit_signal::{Data, Request, Run};

/// The mains gets a warning where it is more than this share of the power that is mapped.
const STRONG_MAINS: f64 = 1.0 / 3.0;
/// Offsets that wander by this many times the signal's size get a warning. Slow waves of the brain stay below it.
const STRONG_DRIFT: f64 = 5.0;
/// Where amplifiers have their reference. An EGI net's is its last number.
const REFERENCES: [&str; 17] = [
    "cz", "fcz", "cpz", "afz", "fz", "nz", "nose", "m1", "m2", "a1", "a2", "tp9", "tp10", "e33", "e65",
    "e129", "e257",
];
/// The electrodes nearest to a reference see little against it: at most this share of the median amplitude.
const NEIGHBOURS: usize = 3;
const QUIET: f64 = 0.9;

pub(crate) struct Runs<'a> {
    /// The first condition's, and then the second's. Empty if there is only a covariance.
    runs: Vec<Run<'a>>,
    own_count: usize,
    /// One for each run.
    screenings: Vec<Screening>,
}

/// A channel that is found bad.
pub(crate) struct Finding {
    /// Among those in use.
    pub channel: usize,
    /// With its run, if there are several.
    pub fault: String,
}

impl<'a> Runs<'a> {
    /// Each recording comes with its index of each channel in use. The first `own_count` are the first condition's.
    pub fn new(
        job: &Job,
        recordings: Vec<(&'a Recording, Vec<usize>)>,
        own_count: usize,
        settings: &Settings,
    ) -> Result<Self> {
        let is_alone = recordings.len() == 1;
        let mut runs = Vec::new();
        for (recording, rows) in recordings {
            match (Run::new(job, recording, rows, &settings.signal)?, settings.signal.given().first()) {
                (Some(run), _) => runs.push(run),
                (None, _) if !is_alone => refuse!(
                    MissingContent,
                    about = recording.origin,
                    "runs are pooled and compared by their samples, and it has none",
                    "Give its samples, or solve it alone"
                ),
                (None, Some(name)) => refuse!(
                    BadSetting,
                    about = recording.origin,
                    ("{} needs samples, and it holds only a covariance", setting(name)),
                    "Leave it out"
                ),
                (None, None) => {}
            }
        }
        let screenings = runs.iter().map(|run| screen(job, run, &settings.signal)).collect::<Result<_>>()?;
        Ok(Self { runs, own_count, screenings })
    }

    /// Whether any was long enough to screen.
    pub fn are_screened(&self) -> bool {
        self.screenings.iter().any(|screening| !screening.amplitudes.is_empty())
    }

    /// The channels that are bad in any run. `places` are those of the channels in use, with NaN where not known.
    pub fn findings(&mut self, job: &Job, places: &[[f64; 3]]) -> Vec<Finding> {
        let mut findings = Vec::<Finding>::new();
        for (run, screening) in self.runs.iter().zip(&mut self.screenings) {
            if let Some(channel) = flat_reference(run, screening, places) {
                let name = run.name(channel);
                job.note(format_args!(
                    "{}: {name} is flat, and is taken to be the reference",
                    run.recording.origin
                ));
                screening.faults[channel] = None;
            }
            let place =
                if self.runs.len() > 1 { format!(" in {}", run.recording.origin) } else { String::new() };
            for (channel, fault) in screening.faults.iter().enumerate() {
                if let Some(fault) =
                    fault.filter(|_| findings.iter().all(|earlier| earlier.channel != channel))
                {
                    findings.push(Finding { channel, fault: fault.text() + &place });
                }
            }
        }
        findings.sort_by_key(|finding| finding.channel);
        findings
    }

    /// Keeps these of the channels in use.
    pub fn keep(&mut self, channels: &[usize]) {
        for (run, screening) in self.runs.iter_mut().zip(&mut self.screenings) {
            run.rows = channels.iter().map(|&channel| run.rows[channel]).collect();
            screening.keep(channels);
        }
    }

    /// Says which channels are found bad and stay in use. One that holds NaN is refused when it is read.
    pub fn warn(&self, job: &Job, findings: &[Finding]) {
        let Some(first) = self.runs.first().filter(|_| !findings.is_empty()) else { return };
        if self.runs.iter().any(|run| !run.not_finite.is_empty()) {
            return;
        }
        let name = |finding: &Finding| first.name(finding.channel);
        let cause = if findings.iter().all(|finding| finding.fault == Fault::Flat.text()) {
            format!("flat channels: {}", listed(findings.iter().map(name)))
        } else {
            let described = findings.iter().map(|finding| format!("{} ({})", name(finding), finding.fault));
            format!("channels that look bad, and can take over the map: {}", listed(described))
        };
        job.warn(message!(
            SuspectChannels,
            about = first.recording.origin,
            "{cause}",
            ("Leave them out with {}, or name them there", setting("bads").set_to("auto"))
        ));
    }

    /// The channels in use, in volts and processed. They are not referenced yet: a kernel does that.
    pub fn data(&self, job: &Job, settings: &Settings) -> Result<Option<Data>> {
        let Some(first) = self.runs.first() else { return Ok(None) };
        let is_suspect =
            |&channel: &usize| self.screenings.iter().any(|screening| screening.faults[channel].is_some());
        let suspect = Vec::from_iter((0..first.rows.len()).filter(is_suspect));
        let (runs, versus) = self.runs.split_at(self.own_count);
        let request = Request {
            runs,
            versus,
            settings: &settings.signal,
            trigger_mask: settings.reading.trigger_mask,
            suspect: &suspect,
        };
        self.check_drift(job, &settings.signal);
        let data = Data::new(job, &request)?;
        self.check_mains(job, &data, settings, &suspect);
        Ok(Some(data))
    }

    /// A baseline removes a drift from short epochs, but not from a whole run.
    fn check_drift(&self, job: &Job, settings: &SignalSettings) {
        let is_high_passed = settings.band.is_some_and(|[low, _]| low > 0.0);
        let drifts = |(run, screening): &(&Run, &Screening)| {
            let has_epochs = run.recording.is_epoched() || settings.event.is_some();
            let is_removed = is_high_passed || (has_epochs && settings.baseline.is_some());
            screening.drift > STRONG_DRIFT && !is_removed
        };
        if let Some((run, screening)) = self.runs.iter().zip(&self.screenings).find(drifts) {
            job.warn(message!(Offsets, about = run.recording.origin, ("its channels' offsets drift or step by {:.0} times the size of its signal, and the map will show that", screening.drift), ("Remove it with a high-pass, such as {}", setting("band").set_to("1:"))));
        }
    }

    fn check_mains(&self, job: &Job, data: &Data, settings: &Settings, suspect: &[usize]) {
        let covariance = data.whole.covariance();
        let referenced = covariance.trace() - covariance.sum() / covariance.nrows() as f64;
        for (index, frequency) in MAINS.into_iter().enumerate() {
            let is_removed = settings.signal.notch.is_some_and(|notch| (notch - frequency).abs() < 0.5);
            let powers =
                self.screenings.iter().flat_map(|screening| screening.mains[index].iter().enumerate());
            let power: f64 =
                powers.filter(|(channel, _)| !suspect.contains(channel)).map(|(_, power)| power).sum();
            let share = power / self.runs.len() as f64 * data.power_gain(frequency) / referenced;
            if share > STRONG_MAINS && !is_removed {
                job.warn(message!(
                    Mains,
                    about = self.runs[0].recording.origin,
                    (
                        "about {:.0}% of its power is the mains, at {frequency} Hz, and the map will show it",
                        100.0 * share.min(1.0)
                    ),
                    (
                        "Remove it with {}, or with a {} below it",
                        setting("notch").set_to(frequency),
                        setting("band")
                    )
                ));
            }
        }
    }
}

/// A flat channel that is called the reference, or lies where references do and has quiet neighbours.
fn flat_reference(run: &Run, screening: &Screening, places: &[[f64; 3]]) -> Option<usize> {
    let flat =
        Vec::from_iter((0..run.rows.len()).filter(|&channel| screening.faults[channel] == Some(Fault::Flat)));
    let is_named = |channel: usize| bare_name(run.name(channel)).contains("ref");
    let is_placed = |channel: usize| {
        let distance = |other: usize| (Vector3::from(places[other]) - Vector3::from(places[channel])).norm();
        let mut others = Vec::from_iter(
            (0..places.len()).filter(|other| !flat.contains(other) && distance(*other).is_finite()),
        );
        others.sort_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        let nearby = median(others.iter().take(NEIGHBOURS).map(|&other| screening.amplitudes[other]));
        REFERENCES.contains(&&*bare_name(run.name(channel)))
            && nearby < QUIET * median(screening.amplitudes.iter().copied())
    };
    flat.iter().copied().find(|&channel| is_named(channel) || is_placed(channel))
}

/// Warns of the bad channels of a recording of the noise, and returns them. One that may be the reference may be flat.
pub(crate) fn check_noise_channels(job: &Job, run: &Run, settings: &SignalSettings) -> Result<Vec<usize>> {
    let may_be_flat = |channel: usize| {
        let name = bare_name(run.name(channel));
        name.contains("ref") || REFERENCES.contains(&&*name)
    };
    let faults = screen(job, run, settings)?.faults.into_iter().enumerate();
    let mut faults = Vec::from_iter(faults.filter_map(|(channel, fault)| Some((channel, fault?))));
    faults.retain(|&(channel, fault)| {
        fault != Fault::NotFinite && !(fault == Fault::Flat && may_be_flat(channel))
    });
    if !faults.is_empty() {
        let described =
            faults.iter().map(|&(channel, fault)| format!("{} ({})", run.name(channel), fault.text()));
        job.warn(message!(
            SuspectChannels,
            about = run.recording.origin,
            ("channels that look bad in the noise, and will get the wrong weight: {}", listed(described)),
            ("Name them in {}", setting("bads"))
        ));
    }
    Ok(faults.into_iter().map(|(channel, _)| channel).collect())
}

//! The codes of errors and warnings. Programs branch on them, so a released code keeps its name and its meaning.

use serde::{Deserialize, Serialize};

/// What kind of thing a message is about. Its name is the variant's, in kebab case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Code {
    /// A call breaks the rules of the interface, as a null pointer or a wrong type does.
    BadArgument,
    /// A setting or an option is unknown, cannot be parsed, or does not suit the inputs.
    BadSetting,
    /// An input can be used only with a setting that was not given.
    MissingSetting,
    /// A setting was given and has no effect.
    UnusedSetting,
    /// A file is missing, or the system will not read it.
    Unreadable,
    /// A file is in no format that esikit reads, or uses a part of one that it does not.
    UnsupportedFormat,
    /// A file breaks the rules of its format, or is cut short.
    DamagedFile,
    /// An input is sound, but lacks what is asked of it.
    MissingContent,
    /// An input holds other signals than EEG.
    NotEeg,
    /// The parts of an input disagree in their shapes or their values.
    Inconsistent,
    /// NaN or infinity stands where a number is needed.
    NotFinite,
    /// A stated limit is passed, or memory or the disk would run out.
    TooLarge,
    /// An input changed while it was in use.
    InputChanged,
    /// Amplitudes or lengths are implausible in their unit.
    SuspectUnit,
    /// The channels of two inputs do not match.
    ChannelMismatch,
    /// Channels look broken: flat, railed, noisy, or unlike the rest.
    SuspectChannels,
    /// Electrodes' positions are missing, implausible, or of another cap.
    BadElectrodes,
    /// The channels' offsets were never removed.
    Offsets,
    /// Stretches or epochs that are marked as bad, or are far larger than the rest, are in use.
    BadStretches,
    /// Much of the signal is the mains.
    Mains,
    /// Stretches that were recorded apart are joined.
    Breaks,
    /// Epochs were left out.
    DroppedEpochs,
    /// A filter distorts the signal, at a break or because it is too long.
    FilterDistortion,
    /// There are too few samples for a covariance.
    TooFewSamples,
    /// The estimator does not suit this kind of data.
    UnsuitedEstimator,
    /// A covariance is none, or cannot be inverted.
    BadCovariance,
    /// The rank cannot be told from the numbers.
    UncertainRank,
    /// A cleaning is not what the data have been through.
    BadCleaning,
    /// A head model cannot be made, or does not agree with another.
    BadHead,
    /// A surface of a head is not closed, or not nested in the next.
    BadSurface,
    /// The lead field of a few sources is far larger than the rest.
    WildLeadfield,
    /// The map is the same everywhere.
    FlatMap,
    /// A plugin cannot be loaded, or breaks the ABI.
    BadPlugin,
    /// An estimator's own refusal, failure or warning.
    Estimator,
    NotConverged,
    /// The child process for a plugin cannot be started.
    NoWorker,
    /// An output has a name that cannot be written, or would replace an input.
    BadOutput,
    /// The system could not write an output.
    Unwritable,
    BadScenario,
    BadTable,
    /// Some rows of a batch failed.
    RowsFailed,
    /// Something that was assumed or chosen. Every note has this code.
    Note,
    Cancelled,
    /// A fault of esikit's own.
    Internal,
}

impl Code {
    /// Such as "bad-setting".
    pub fn name(self) -> String {
        serde_json::json!(self).as_str().unwrap_or_default().into()
    }
}

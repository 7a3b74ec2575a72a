//! The checks of what ABI 1.1 added: files, secrets, the life cycle and appliers.

use crate::finding::Finding;
use crate::problems::{Shape, Subject};
use crate::solutions::{BLOCK, applied, are_same, checked, ordinary, solved};
use esikit_model::{Code, Error, Job, Level, Result, message, refuse};
use esikit_runtime::{OptionKind, OptionValue, Secret};

/// Sums in another order differ by less than this share of the largest output, even in single precision.
const ROUNDING: f64 = 1e-4;

/// Two states that are open at once, and one that is opened after another has closed, all give one result.
pub(crate) fn lifecycle(subject: &Subject) -> Finding {
    let shape = ordinary(subject);
    let first = solved(subject, shape, 1)?;
    let afresh = || solved(&Subject { estimator: &subject.estimator.afresh(), ..*subject }, shape, 1);
    let [beside, after_closing] = [afresh()?.arrays, afresh()?.arrays];
    if beside != first.arrays
        || after_closing != first.arrays
        || !are_same(&solved(subject, shape, 1)?, &first)
    {
        refuse!(
            BadPlugin,
            "its result changes when it is opened or closed a second time",
            "Keep all that `open` makes in its state, and nothing in a static or a global"
        );
    }
    Ok(None)
}

/// An applier's output does not depend on how the samples are cut, or on the order of the blocks.
pub(crate) fn blocks(subject: &Subject) -> Finding {
    subject.with_call(ordinary(subject), |call, expected| {
        let job = Job::new(1, &());
        let solution = checked(&job, call, expected)?;
        let Some(whole) = applied(&job, call, &solution, BLOCK)? else { return Ok(None) };
        for span in [40..BLOCK.end, 0..1, 1..40] {
            let part = applied(&job, call, &solution, span.clone())?.expect("it has an applier");
            if (part - whole.rows_range(span)).amax() > ROUNDING * whole.amax() {
                refuse!(
                    BadPlugin,
                    "its applier's output depends on how the samples are cut into blocks",
                    "Keep nothing between blocks, and declare in `before` and `after` the samples that it needs"
                );
            }
        }
        Ok(None)
    })
}

/// Solves with `text` for the option `key`. A sound solution and a refusal with a reason both pass.
fn with_option(subject: &Subject, job: &Job, key: &str, text: &str) -> Result<Option<Error>> {
    let options = [subject.options, &[(key.into(), text.into())]].concat();
    let shape = ordinary(subject);
    match (Subject { options: &options, ..*subject })
        .with_call(shape, |call, expected| checked(job, call, expected))
    {
        Err(Error::Failed(reason)) if reason.code != Code::Estimator => Err(Error::Failed(reason)),
        outcome => Ok(outcome.err()),
    }
}

fn keys<'a>(subject: &Subject<'a>, kind: OptionKind) -> impl Iterator<Item = &'a str> {
    subject.estimator.options.iter().filter(move |option| option.kind == kind).map(|option| &*option.key)
}

/// Users will give it the wrong file, and one that was copied in part.
pub(crate) fn damaged_files(subject: &Subject) -> Finding {
    let unwritable =
        |error| Error::Failed(message!(Unwritable, "a temporary file cannot be written: {error}"));
    let values = subject.with_call(Shape::default(), |call, _| Ok(call.values.to_vec()))?;
    for (option, value) in subject.estimator.options.iter().zip(values) {
        let OptionValue::File(path) = value else { continue };
        let whole = std::fs::read(path).unwrap_or_default();
        for contents in [&[][..], &whole[..whole.len() / 2], &[0xff; 4096]] {
            let file = tempfile::NamedTempFile::new().map_err(unwritable)?;
            std::fs::write(&file, contents).map_err(unwritable)?;
            with_option(subject, &Job::new(1, &()), &option.key, &file.path().to_string_lossy())?;
        }
    }
    Ok(None)
}

/// The host masks a secret that a plugin quotes whole, but could not mask a part of one.
pub(crate) fn secrets(subject: &Subject) -> Finding {
    for key in keys(subject, OptionKind::Secret) {
        let job = Job::new(1, &());
        subject.with_call(ordinary(subject), |call, expected| checked(&job, call, expected))?;
        let refusal = with_option(subject, &job, key, "a-key-that-nobody-was-given")?;
        let messages =
            [Level::Warning, Level::Note, Level::Debug].into_iter().flat_map(|level| job.messages(level));
        if messages
            .chain(refusal.map(|error| error.message()))
            .any(|text| text.to_string().contains(Secret::MASK))
        {
            refuse!(BadPlugin, "it quotes the secret {key} in a message", "Leave it out of every message");
        }
    }
    Ok(None)
}

/// Where the later tables are null it may work or refuse, so only a crash fails this.
pub(crate) fn first_host(subject: &Subject) -> Finding {
    if let Some(estimator) = &subject.estimator.in_first_host() {
        let _ = solved(&Subject { estimator, ..*subject }, ordinary(subject), 1);
    }
    Ok(None)
}

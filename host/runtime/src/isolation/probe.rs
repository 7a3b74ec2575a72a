//! Loading a library in a child process first, since its constructor may crash.

use super::{Fault, Wire, Worker};
use esikit_model::{Error, Job, Result, refuse};
use esikit_os as os;
use std::path::{Path, PathBuf};
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(10);

/// Where the outcome for `library` is kept, and what tells this file from a later one at the same path.
fn memory(library: &Path) -> Option<(PathBuf, String)> {
    let status = library.metadata().ok()?;
    let name = blake3::hash(library.as_os_str().as_encoded_bytes()).to_hex();
    let stamp = format!(
        "{} {} {:?} {:?}\n",
        env!("CARGO_PKG_VERSION"),
        status.len(),
        status.modified().ok()?,
        status.created().ok()
    );
    Some((os::user_cache_folder()?.join("probes").join(&name[..32]), stamp))
}

/// How the library harmed the worker, or nothing. `None` if there is no worker to try it in.
fn try_in_worker(job: &Job, library: &Path) -> Result<Option<String>> {
    let mut worker = match Worker::start(job, "probe", PATIENCE) {
        Ok(worker) => worker,
        Err(Error::Cancelled) => return Err(Error::Cancelled),
        Err(error) => {
            job.debug(format_args!("{} is loaded without a probe: {error}", library.display()));
            return Ok(None);
        }
    };
    if worker.send(&library.as_os_str()).and_then(|()| worker.receive::<()>()).is_ok() {
        return Ok(Some(String::new()));
    }
    match worker.fault() {
        Fault::Ended(how) => Ok(Some(how)),
        Fault::Hung => Ok(Some(format!("hung for {} s", PATIENCE.as_secs()))),
        Fault::Cancelled => Err(Error::Cancelled),
    }
}

/// Refuses a library that crashes, exits or hangs on loading. With `remember`, each file is tried only once.
pub(crate) fn probe(job: &Job, library: &Path, remember: bool) -> Result<()> {
    let memory = memory(library);
    let recall = |(file, stamp): &(PathBuf, String)| {
        Some(std::fs::read_to_string(file).ok()?.strip_prefix(stamp)?.strip_suffix('\n')?.to_owned())
    };
    let harm = match memory.as_ref().filter(|_| remember).and_then(recall) {
        Some(harm) => harm,
        None => {
            let Some(harm) = try_in_worker(job, library)? else { return Ok(()) };
            if let Some((file, stamp)) = memory {
                // Without the cache the next run only probes again; a file cut short lacks its last line break.
                let _ = file.parent().map(std::fs::create_dir_all);
                let _ = std::fs::write(file, format!("{stamp}{harm}\n"));
            }
            harm
        }
    };
    if !harm.is_empty() {
        refuse!(
            BadPlugin,
            "it {harm} while it was being loaded in a child process",
            "Remove it, or get a mended one from its vendor"
        );
    }
    Ok(())
}

//! Reads bytes as a user's files. Only a refusal may come of it: no panic, hang or other failure.

use esikit_model::settings::ReadingSettings;
use esikit_model::{Error, Result};

/// Parts one input into a file and its sidecars.
const NEXT_FILE: &[u8] = b"\n--next file--\n";

/// Writes the input's parts under `names`, and reads the first.
pub fn read_as(names: &[&str], mut input: &[u8]) {
    // SCRATCH lets `make fuzz` remove the files afterwards.
    let scratch = std::env::var_os("SCRATCH").map_or_else(std::env::temp_dir, Into::into);
    let folder = scratch.join(format!("esikit-fuzz-{}", std::process::id()));
    std::fs::create_dir_all(&folder).unwrap();
    for name in names {
        let end = input.windows(NEXT_FILE.len()).position(|window| window == NEXT_FILE).unwrap_or(input.len());
        // Cutting a file that exists would make the file system flush it.
        let _ = std::fs::remove_file(folder.join(name));
        std::fs::write(folder.join(name), &input[..end]).unwrap();
        input = input.get(end + NEXT_FILE.len()..).unwrap_or_default();
    }
    if let Err(error) = read(&folder.join(names[0])) {
        assert!(matches!(error, Error::Input(_)), "{error}");
    }
}

fn read(path: &std::path::Path) -> Result<()> {
    let contents = esikit_io::read_contents(path, &ReadingSettings::default())?;
    if let Some(samples) = contents.recording.transpose()?.and_then(|recording| recording.samples) {
        let [epochs, channels, length] = samples.shape();
        let mut block = vec![0.0; channels * length.min(40)];
        samples.read(0, 0, &mut block)?;
        samples.read(epochs - 1, length.saturating_sub(40), &mut block)?;
    }
    contents.head.transpose().map(drop)
}

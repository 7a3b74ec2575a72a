//! EEGLAB's `.fdt` and `.dat` files.

use esikit_model::{Error, Result, Samples, limits, message, refuse};
use std::fs::File;
use std::path::{Path, PathBuf};

/// Little-endian singles with no header.
pub(super) struct Fdt {
    path: PathBuf,
    file: File,
    shape: [usize; 3],
    /// As in a `.dat` file, which holds one whole channel after another.
    time_fastest: bool,
}

fn unreadable(path: &Path, error: std::io::Error) -> Error {
    Error::Input(message!(
        Unreadable,
        ("{} cannot be read: {error}", path.display()),
        "Check that it is whole"
    ))
}

impl Fdt {
    pub fn open(path: &Path, shape: [usize; 3]) -> Result<Self> {
        let file = File::open(path).map_err(|error| unreadable(path, error))?;
        let bytes = file.metadata().map_err(|error| unreadable(path, error))?.len();
        if bytes != limits::bytes(&shape, 4) {
            refuse!(
                Inconsistent,
                (
                    "{} has {bytes} bytes, but nbchan, pnts and trials call for {}",
                    path.display(),
                    limits::bytes(&shape, 4)
                ),
                "Copy or save the dataset again"
            );
        }
        let time_fastest = path.extension().is_some_and(|end| end.eq_ignore_ascii_case("dat"));
        Ok(Self { path: path.into(), file, shape, time_fastest })
    }

    /// Reads `count` numbers from the one at `first`.
    fn numbers(&self, first: usize, count: usize) -> Result<impl Iterator<Item = f64>> {
        let mut bytes = vec![[0; 4]; count];
        esikit_os::read_at(&self.file, 4 * first as u64, bytes.as_flattened_mut())
            .map_err(|error| unreadable(&self.path, error))?;
        Ok(bytes.into_iter().map(|bytes| f32::from_le_bytes(bytes).into()))
    }
}

impl Samples for Fdt {
    fn shape(&self) -> [usize; 3] {
        self.shape
    }

    fn read(&self, epoch: usize, start: usize, out: &mut [f64]) -> Result<()> {
        let [epochs, channels, length] = self.shape;
        let first = epoch * length + start;
        if !self.time_fastest {
            self.numbers(first * channels, out.len())?.zip(out).for_each(|(value, out)| *out = value);
            return Ok(());
        }
        for channel in 0..channels {
            let values = self.numbers(channel * epochs * length + first, out.len() / channels)?;
            values.zip(out.chunks_mut(channels)).for_each(|(value, sample)| sample[channel] = value);
        }
        Ok(())
    }
}

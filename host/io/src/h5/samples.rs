//! Samples that stay in their dataset.

use super::read::{check_written, memory_type, read_block};
use super::{Number, c_text, class, creation, damaged, property_list, shape};
use esikit_model::{Result, Samples, limits, lock};
use hdf5::sync::sync;
use hdf5::{Dataset, from_id, h5check};
use hdf5_sys::h5t::H5T_class_t;
use hdf5_sys::{h5d, h5p};
use std::ops::Range;
use std::sync::{Arc, Mutex};

/// The most that is kept of decompressed samples.
const CACHE_BYTES: u64 = 96 << 20;

/// A dataset of (epochs x) channels x samples, or of those axes reversed.
pub(crate) struct Stored<T> {
    dataset: Dataset,
    name: String,
    shape: [usize; 3],
    epoched: bool,
    reversed: bool,
    /// The least samples to read at once. It is large only where compressed chunks are too long to cache.
    stretch: usize,
    last: Mutex<Stretch<T>>,
    /// Buffers for short reads, which threads then put in order side by side.
    spare: Mutex<Vec<Stretch<T>>>,
}

#[derive(Default)]
struct Stretch<T> {
    epoch: usize,
    span: Range<usize>,
    values: Vec<T>,
}

impl Stored<f64> {
    /// The dataset has two or three axes. Errors in later reads start with `name`.
    pub(crate) fn open(dataset: Dataset, reversed: bool, name: String) -> Result<Arc<dyn Samples>> {
        memory_type::<f64>(&dataset)?;
        // Widening while transposing saves a pass over the samples.
        Ok(match class(&dataset)? {
            (H5T_class_t::H5T_FLOAT, 4) => Arc::new(Stored::<f32>::new(dataset, reversed, name)?),
            _ => Arc::new(Self::new(dataset, reversed, name)?),
        })
    }
}

impl<T: Number> Stored<T> {
    fn new(dataset: Dataset, reversed: bool, name: String) -> Result<Self> {
        let ordered = |mut axes: Vec<usize>| {
            if reversed {
                axes.reverse();
            }
            if let [epochs, channels, length] = axes[..] {
                [epochs, channels, length]
            } else {
                [1, axes[0], axes[1]]
            }
        };
        let stored = shape(&dataset)?;
        let (epoched, shape @ [epochs, channels, length]) = (stored.len() == 3, ordered(stored));
        limits::check_count("epochs", epochs, limits::EPOCHS)?;
        limits::check_count("samples", epochs.saturating_mul(length), limits::SAMPLES)?;
        check_written(&dataset, limits::ARRAY_BYTES)?;
        let mut dataset = dataset;
        let mut stretch = 1;
        if let Some([chunk_epochs, chunk_channels, chunk_length]) = dataset.chunk().map(ordered) {
            // The chunks that one moment touches, or one epoch if they span several, should stay decompressed.
            let along = if chunk_epochs > 1 {
                length.next_multiple_of(chunk_length.max(1))
            } else {
                2 * chunk_length
            };
            let across = channels.next_multiple_of(chunk_channels.max(1));
            let band = limits::bytes(&[chunk_epochs, across, along], class(&dataset)?.1);
            let list = creation(&dataset)?;
            // SAFETY: a query of a live list.
            let compressed = sync(|| unsafe { h5p::H5Pget_nfilters(list.id()) }) > 0;
            if band > CACHE_BYTES && compressed {
                stretch = CACHE_BYTES as usize / size_of::<T>() / channels.max(1);
            }
            dataset = with_cache(dataset, if band > CACHE_BYTES { 0 } else { band.max(8 << 20) as usize })
                .map_err(damaged)?;
        }
        Ok(Self {
            dataset,
            name,
            shape,
            epoched,
            reversed,
            stretch,
            last: Mutex::default(),
            spare: Mutex::default(),
        })
    }

    fn load(&self, epoch: usize, span: Range<usize>, into: &mut Stretch<T>) -> Result<()> {
        let first = usize::from(!self.epoched);
        let start = &mut [epoch, 0, span.start][first..];
        let count = &mut [1, self.shape[1], span.len()][first..];
        if self.reversed {
            start.reverse();
            count.reverse();
        }
        into.span = 0..0;
        into.values.resize(self.shape[1] * span.len(), T::default());
        read_block(&self.dataset, start, count, &mut into.values).map_err(|error| error.about(&self.name))?;
        (into.epoch, into.span) = (epoch, span);
        Ok(())
    }
}

/// Opens a dataset again, since its cache is fixed when it is first opened.
fn with_cache(dataset: Dataset, bytes: usize) -> hdf5::Result<Dataset> {
    const SLOTS: usize = 16_411;
    let file = dataset.file()?;
    let name = c_text(dataset.name());
    let access = property_list(*hdf5::globals::H5P_DATASET_ACCESS)?;
    drop(dataset);
    // SAFETY: a NUL-terminated name, and a live file and list; the new dataset has no other owner.
    sync(|| unsafe {
        h5check(h5p::H5Pset_chunk_cache(access.id(), SLOTS, bytes, 0.0))?;
        from_id(h5check(h5d::H5Dopen2(file.id(), name.as_ptr(), access.id()))?)
    })
}

impl<T: Number + Into<f64> + Send> Samples for Stored<T> {
    fn shape(&self) -> [usize; 3] {
        self.shape
    }

    fn read(&self, epoch: usize, start: usize, out: &mut [f64]) -> Result<()> {
        if self.stretch > 1 {
            return self.read_through(&mut lock(&self.last), epoch, start, out);
        }
        let mut buffer = lock(&self.spare).pop().unwrap_or_default();
        self.read_through(&mut buffer, epoch, start, out)?;
        lock(&self.spare).push(buffer);
        Ok(())
    }
}

impl<T: Number + Into<f64>> Stored<T> {
    fn read_through(&self, last: &mut Stretch<T>, epoch: usize, start: usize, out: &mut [f64]) -> Result<()> {
        let [_, channels, length] = self.shape;
        let end = start + out.len() / channels.max(1);
        if last.epoch != epoch || start < last.span.start || end > last.span.end {
            self.load(epoch, start..end.max(start + self.stretch).min(length), last)?;
        }
        let skipped = start - last.span.start;
        if self.reversed {
            out.iter_mut()
                .zip(&last.values[skipped * channels..])
                .for_each(|(out, &value)| *out = value.into());
        } else {
            crate::layout::interleave(&last.values[skipped..], last.span.len(), channels, out);
        }
        Ok(())
    }
}

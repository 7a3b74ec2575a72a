//! A head.

use super::geometry::HEAD_ATLAS;
use super::source::{Source, required, sizes};
use super::{HEAD_CHANNELS, geometry};
use crate::h5;
use crate::h5::{Number, Writer};
use esikit_model::settings::ReadingSettings;
use esikit_model::{Head, HeadParts, Numbers, Origin, Result, Strided, limits, refuse, setting};
use hdf5::{Dataset, File};
use hdf5_sys::h5t::H5T_class_t::H5T_FLOAT;

pub(crate) fn read(file: &File, origin: Origin, options: &ReadingSettings) -> Result<Head> {
    let source = Source::new(file)?;
    let Some(dataset) = source.dataset("leadfield")? else {
        if source.has("data")? {
            refuse!(
                MissingContent,
                "it is a recording, and has no leadfield",
                ("Give a head after {}", setting("head"))
            );
        }
        refuse!(
            MissingContent,
            "it has no leadfield, so it is no head",
            "Give a file as docs/format.md describes"
        );
    };
    let name = if source.has(HEAD_CHANNELS)? { HEAD_CHANNELS } else { "channels" };
    let channels = required(source.names(name, limits::CHANNELS)?, "channels", "head")?;
    let (geometry, reversed) = geometry::read(&source, HEAD_ATLAS, options)?;
    let (shape, strides) =
        layout(&h5::shape(&dataset)?, channels.len(), geometry.source_count(), reversed, source.octave)?;
    let leadfield =
        Strided::new(numbers(&dataset).map_err(|error| error.about("leadfield"))?, shape, strides)?;
    let electrodes = geometry::places(&source, "electrodes", limits::CHANNELS, reversed, options)?;
    let electrodes = electrodes.map(|(electrodes, _)| electrodes);
    Head::new(HeadParts { origin, channels, leadfield, geometry: geometry.into(), electrodes })
}

fn numbers(dataset: &Dataset) -> Result<Numbers> {
    Ok(match h5::class(dataset)? {
        (H5T_FLOAT, ..=4) => h5::numbers::<f32>(dataset)?.into(),
        _ => h5::numbers::<f64>(dataset)?.into(),
    })
}

/// The shape and strides of a lead field that is stored as `stored`.
fn layout(
    stored: &[usize],
    channels: usize,
    sources: usize,
    positions_reversed: bool,
    octave: bool,
) -> Result<([usize; 3], [usize; 3])> {
    let components = |axes: &[usize]| match *axes {
        [c, s, k @ (1 | 3)] if [c, s] == [channels, sources] => Some(k),
        [c, columns] if c == channels => [1, 3].into_iter().find(|k| k * sources == columns),
        _ => None,
    };
    let backwards = Vec::from_iter(stored.iter().rev().copied());
    match (components(stored).filter(|_| !octave), components(&backwards)) {
        (Some(_), Some(_)) if positions_reversed => refuse!(
            Inconsistent,
            (
                "leadfield is {}, so its sizes do not tell whether its axes are reversed, as those of \
                 positions are",
                sizes(stored)
            ),
            "Transpose both, so that h5py shows channels x sources and sources x 3"
        ),
        (Some(k), _) => Ok(([channels, sources, k], [sources * k, k, 1])),
        (_, Some(k)) if stored.len() == 3 => Ok(([channels, sources, k], [1, channels, channels * sources])),
        (_, Some(k)) => Ok(([channels, sources, k], [1, channels * k, channels])),
        _ => refuse!(
            Inconsistent,
            (
                "the shape of leadfield is {}, but there are {channels} channels and {sources} positions",
                sizes(stored)
            ),
            ("It must be {channels} x {sources} x 3, {channels} x {} or {channels} x {sources}", 3 * sources)
        ),
    }
}

/// All but its channels.
pub(super) fn write(writer: &Writer, head: &Head) -> Result<()> {
    if head.leadfield.is_f32() {
        write_leadfield(writer, &head.leadfield, |value| value as f32)?;
    } else {
        write_leadfield(writer, &head.leadfield, |value| value)?;
    }
    geometry::write(writer, &head.geometry, HEAD_ATLAS)?;
    geometry::write_electrodes(writer, head.electrodes.as_deref())
}

fn write_leadfield<T: Number>(writer: &Writer, leadfield: &Strided, narrow: impl Fn(f64) -> T) -> Result<()> {
    let shape @ [channels, sources, components] = leadfield.shape();
    let axes = if components == 1 { 2 } else { 3 };
    let dataset = writer.empty("leadfield", &shape[..axes], &T::descriptor())?;
    for channel in 0..channels {
        let value = |column| narrow(leadfield.get([channel, column / components, column % components]));
        let row = Vec::from_iter((0..sources * components).map(value));
        h5::write_block(&dataset, &[channel, 0, 0][..axes], &[1, sources, components][..axes], &row)?;
    }
    Writer::set_text(&dataset, "unit", "V/(A m)")
}

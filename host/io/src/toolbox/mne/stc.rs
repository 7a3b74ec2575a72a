//! A result as a source estimate: `-stc.h5`, or the binary `.stc`.

use crate::h5::{Number, Writer};
use crate::output::unwritten;
use crate::toolbox::native::Native;
use crate::toolbox::series::Series;
use crate::{h5, write_whole};
use esikit_model::settings::Precision;
use esikit_model::{Estimate, Job, Result, Settings, refuse};
use std::fs::File;
use std::io;
use std::io::{BufWriter, Write};
use std::path::Path;

/// The kept sources of one source space, in rising order: each one's vertex, and its row in the result.
type Space = Vec<(i64, usize)>;

/// MNE's word for the kind of source space, and the spaces.
fn spaces(estimate: &Estimate, native: &Native) -> Result<(String, Vec<Space>)> {
    let geometry = &estimate.geometry;
    let count = estimate.geometry.source_count();
    let listed = native.spaces.iter().zip(0..).flat_map(|(&count, space)| std::iter::repeat_n(space, count));
    let (kind, total, of_source) = match (&native.source_type, &geometry.hemisphere) {
        (Some(kind), _) if !native.spaces.is_empty() => {
            (kind.as_str(), native.spaces.len(), listed.collect())
        }
        (_, Some(sides)) => ("surface", 2, sides.clone()),
        _ => (if geometry.grid.is_some() { "volume" } else { "discrete" }, 1, vec![0; count]),
    };
    let mut next = vec![0..; total];
    let in_order = Vec::from_iter(of_source.iter().filter_map(|&space| next[space as usize].next()));
    let vertices =
        geometry.vertices.as_ref().or(geometry.grid.as_ref().map(|grid| &grid.index)).unwrap_or(&in_order);
    let mut spaces = vec![Space::new(); total];
    for (row, &source) in estimate.sources().iter().enumerate() {
        spaces[of_source[source as usize] as usize].push((vertices[source as usize], row));
    }
    spaces.iter_mut().for_each(|space| space.sort());
    if spaces.iter().any(|space| space.windows(2).any(|pair| pair[0].0 == pair[1].0)) {
        refuse!(
            Inconsistent,
            "two sources have one vertex number, which MNE does not allow",
            "Give the head a hemisphere for each"
        );
    }
    Ok((kind.into(), spaces))
}

pub(crate) fn write_stc(job: &Job, path: &Path, estimate: &Estimate, settings: &Settings) -> Result<()> {
    let (kind, spaces) = spaces(estimate, &Native::of(&estimate.geometry)?)?;
    let series = Series::courses_or_map(job, estimate, settings, false)?;
    if series.components == 3 || (spaces.len() > 1 && kind != "surface") {
        refuse!(
            MissingContent,
            "an .stc file holds no vectors, and no spaces but two hemispheres or one volume",
            "Write NAME-stc.h5"
        );
    }
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let stem = name
        .rsplit_once('.')
        .filter(|(_, end)| end.eq_ignore_ascii_case("stc"))
        .map_or(&*name, |both| both.0);
    let (stem, end) = stem
        .rsplit_once('-')
        .filter(|(_, end)| ["lh", "rh", "vl", "vol"].contains(end))
        .unwrap_or((stem, ""));
    let named = |end: &str| path.with_file_name(format!("{stem}-{end}.stc"));
    let write = |temporary: &Path, space: &Space| binary(temporary, space, &series).map_err(unwritten);
    let first = named(if spaces.len() == 2 {
        "lh"
    } else if end == "vol" {
        "vol"
    } else {
        "vl"
    });
    [&first, &named("rh")]
        .into_iter()
        .take(spaces.len())
        .try_for_each(|path| crate::output::check_spares_option_files(path, &estimate.record))?;
    // Nested, so that neither hemisphere appears unless both were written.
    write_whole(&first, |temporary| {
        write(temporary, &spaces[0])?;
        let Some(right) = spaces.get(1) else { return Ok(()) };
        write_whole(&named("rh"), |temporary| write(temporary, right))
    })?;
    if first != path || spaces.len() == 2 {
        let second = spaces.get(1).map_or(String::new(), |_| format!(" and {}", named("rh").display()));
        job.note(format!("by MNE's naming, the result is in {}{second}", first.display()));
    }
    Ok(())
}

fn binary(path: &Path, space: &Space, series: &Series) -> io::Result<()> {
    let mut out = BufWriter::new(File::create(path)?);
    let timing = [series.tmin, series.step].map(|seconds| ((1e3 * seconds) as f32).to_bits());
    let vertices = space.iter().map(|&(vertex, _)| vertex as u32);
    let sample = |sample: usize| space.iter().map(move |&(_, row)| (series.of(row)[sample] as f32).to_bits());
    (timing.into_iter().chain([space.len() as u32]).chain(vertices).chain([series.length as u32]))
        .chain((0..series.length).flat_map(sample))
        .try_for_each(|word| out.write_all(&word.to_be_bytes()))?;
    out.flush()
}

pub(crate) fn write_stc_h5(job: &Job, path: &Path, estimate: &Estimate, settings: &Settings) -> Result<()> {
    let native = Native::of(&estimate.geometry)?;
    let (kind, spaces) = spaces(estimate, &native)?;
    let series = Series::courses_or_map(job, estimate, settings, false)?;
    let rows = || spaces.iter().flatten().flat_map(|&(_, row)| series.of(row));
    let mut shape = vec![estimate.sources().len(), series.components, series.length];
    if series.components == 1 {
        shape.remove(1);
    }
    write_whole(path, |temporary| {
        let out = Writer::create(temporary)?;
        // h5io keeps the Python type of each node in its title.
        for (name, title) in [("mnepython", "dict"), ("mnepython/key_vertices", "list")] {
            Writer::set_text(&*out.file.create_group(name).map_err(h5::unwritten)?, "TITLE", title)?;
        }
        match settings.output.precision {
            Precision::F32 => {
                node(&out, "data", "ndarray", &shape, &Vec::from_iter(rows().map(|&v| v as f32)))?
            }
            Precision::F64 => node(&out, "data", "ndarray", &shape, &Vec::from_iter(rows().copied()))?,
        }
        for (index, space) in spaces.iter().enumerate() {
            let vertices = Vec::from_iter(space.iter().map(|&(vertex, _)| vertex));
            node(&out, &format!("vertices/idx_{index}"), "ndarray", &[vertices.len()], &vertices)?;
        }
        node(&out, "tmin", "float", &[1], &[series.tmin])?;
        node(&out, "tstep", "float", &[1], &[series.step])?;
        node(&out, "src_type", "unicode", &[kind.len()], kind.as_bytes())?;
        match native.subject.as_deref().or(estimate.geometry.mesh_space()) {
            Some(subject) => node(&out, "subject", "unicode", &[subject.len()], subject.as_bytes())?,
            None => node(&out, "subject", "None", &[1], &[0u8])?,
        }
        out.finish()
    })
}

fn node<T: Number>(out: &Writer, key: &str, title: &str, shape: &[usize], values: &[T]) -> Result<()> {
    Writer::set_text(&*out.numbers(&format!("mnepython/key_{key}"), shape, values)?, "TITLE", title)
}

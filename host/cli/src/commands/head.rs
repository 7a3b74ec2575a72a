//! `esikit head`: makes a head that needs no MRI.

use crate::terminal::Terminal;
use clap::{Args, Subcommand};
use esikit_forward::sphere::{Cap, Sources, Sphere};
use esikit_model::settings::{Group, ReadingSettings};
use esikit_model::{Frame, Job, Origin, Result, limits, message, refuse, setting, wording};
use std::collections::BTreeMap;
use std::path::PathBuf;

/// In metres: an electrode this far from the fitted sphere is suspect.
const FAR_FROM_SCALP: f64 = 0.03;

#[derive(Args)]
pub struct Arguments {
    #[command(subcommand)]
    kind: Kind,
}

#[derive(Subcommand)]
enum Kind {
    /// Concentric spheres, under standard electrodes or fitted to yours
    Sphere(SphereArguments),
}

#[derive(Args)]
struct SphereArguments {
    /// The head to write
    #[arg(short, long, value_name = "HEAD.h5")]
    output: PathBuf,
    /// 10-20, 10-10, 10-5, a number of evenly spread electrodes, standard names with commas, a file of
    /// electrode positions, or a recording with positions or standard names
    #[arg(long, visible_alias = "montage", value_name = "CAP|FILE", default_value = "10-10")]
    electrodes: PathBuf,
    /// Place the channels of that file by their standard names, whatever positions it holds
    #[arg(long)]
    by_name: bool,
    /// Of the shells from the brain outwards: in metres, or as shares that end in 1. A fit scales them
    #[arg(
        long,
        value_name = "R,R,R",
        value_delimiter = ',',
        default_value = "0.87,0.92,1",
        allow_hyphen_values = true
    )]
    radii: Vec<f64>,
    /// Of the shells, in S/m
    #[arg(
        long,
        value_name = "S,S,S",
        value_delimiter = ',',
        default_value = "0.33,0.0165,0.33",
        allow_hyphen_values = true
    )]
    conductivities: Vec<f64>,
    /// Of the grid of sources that fills the brain
    #[arg(long, value_name = "METRES", default_value_t = 0.007, allow_negative_numbers = true)]
    spacing: f64,
    /// In place of a grid, this many sources on a meshed shell, with normals
    #[arg(long, value_name = "COUNT", conflicts_with = "spacing")]
    surface: Option<usize>,
    /// The depth of that shell's folds; 0 makes it smooth [default: 0.02]
    #[arg(long, value_name = "METRES", requires = "surface", allow_negative_numbers = true)]
    folds: Option<f64>,
    /// The axes of the file's positions, where it does not say
    #[arg(long, value_name = "ras|als")]
    frame: Option<String>,
    /// The unit of the file's positions, where it states none
    #[arg(long, value_name = "m|cm|mm")]
    length_unit: Option<String>,
    /// The structures to read, where a MAT file holds several
    #[arg(long, value_name = "A,B")]
    variable: Option<String>,
    /// The channel file of Brainstorm's data
    #[arg(long, value_name = "FILE")]
    channel_file: Option<String>,
    /// The threads to use [default: all]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(..=limits::THREADS as i64))]
    threads: Option<u16>,
}

pub fn run(Arguments { kind: Kind::Sphere(arguments) }: &Arguments, terminal: &Terminal) -> Result<()> {
    let job = Job::new(arguments.threads.unwrap_or(0).into(), terminal);
    let sphere = Sphere::new(&arguments.radii, &arguments.conductivities)?;
    let typed = arguments.electrodes.to_string_lossy();
    let (sphere, cap, origin) = if arguments.electrodes.is_file() || typed.contains(['.', '/', '\\']) {
        from_file(&job, sphere, arguments, &read_options(arguments)?)?
    } else {
        let names: Vec<String> = typed.split(',').map(|name| name.trim().into()).collect();
        let cap = if names.len() > 1 { Cap::listed(&names) } else { Cap::named(&typed) };
        (sphere, cap.map_err(|error| error.about("--electrodes"))?, Origin::default())
    };
    esikit_io::check_output(&arguments.output, &[&origin])?;
    let surface = |count| Sources::Surface { count, folds: arguments.folds.unwrap_or(Sources::USUAL_FOLDS) };
    job.stage("lead field")?;
    let head = sphere.head(
        &job,
        &cap,
        arguments.surface.map_or(Sources::Volume { spacing: arguments.spacing }, surface),
    )?;
    esikit_io::write_inputs(&job, &arguments.output, Some(&head), None, &BTreeMap::new())?;
    terminal.print(&format!(
        "Wrote {}: {} electrodes and {} sources, in a sphere of radius {:.1} mm about {}.",
        arguments.output.display(),
        head.channels.len(),
        head.source_count(),
        sphere.radius() * 1e3,
        super::demo::millimetres(sphere.centre())
    ))
}

/// Only those that bear on electrodes, since `--surface` means something else here.
fn read_options(arguments: &SphereArguments) -> Result<ReadingSettings> {
    let SphereArguments { length_unit, variable, channel_file, .. } = arguments;
    let mut options = ReadingSettings::default();
    for (name, text) in [("length_unit", length_unit), ("variable", variable), ("channel_file", channel_file)]
    {
        text.iter().try_for_each(|text| options.set(name, text).map(drop))?;
    }
    Ok(options)
}

/// The sphere fitted to a file's positions, or as it is under the file's standard names.
fn from_file(
    job: &Job,
    sphere: Sphere,
    arguments: &SphereArguments,
    options: &ReadingSettings,
) -> Result<(Sphere, Cap, Origin)> {
    let file = esikit_io::read_electrodes(&arguments.electrodes, options)?;
    let origin = file.origin.clone();
    job.repeat_messages(&origin);
    let eeg = file.channels.iter().filter(|channel| channel.is_eeg());
    let (names, positions): (Vec<String>, Vec<[f64; 3]>) =
        eeg.map(|channel| (channel.name.clone(), channel.place.unwrap_or([f64::NAN; 3]))).unzip();
    let measured = Cap::measured(
        &names,
        &positions,
        arguments.frame.as_deref().map(Frame::parse).transpose()?.or(file.frame),
    );
    let (sphere, cap) = if arguments.by_name || measured.names().is_empty() {
        job.note(format!("{origin}: the electrodes are placed by their standard names"));
        let cap = Cap::standard(&names).map_err(|error| error.about(&origin))?;
        // A cap that is lettered by bundle has a C3 and an F7 too, in other places.
        if 2 * cap.names().len() < names.len() && !arguments.by_name {
            refuse!(
                BadElectrodes,
                about = origin,
                (
                    "only {} of {} channels have standard names ({}), so the cap may be numbered in another \
                     way",
                    cap.names().len(),
                    names.len(),
                    wording::listed(cap.names())
                ),
                ("Give a file of its positions, or {} to trust these names", setting("by_name"))
            );
        }
        (sphere, cap)
    } else {
        let sphere = sphere.fitted_to(measured.positions()).map_err(|error| error.about(&origin))?;
        let placed = measured.names().iter().zip(measured.positions());
        let far: Vec<_> = placed
            .filter(|(_, at)| sphere.height(**at).abs() > FAR_FROM_SCALP)
            .map(|(name, _)| name)
            .collect();
        if !far.is_empty() {
            job.warn(message!(
                BadElectrodes,
                about = origin,
                ("{} lie over 30 mm from the fitted sphere", wording::listed(far)),
                "Check their positions"
            ));
        }
        (sphere, measured)
    };
    let left_out: Vec<_> =
        file.channels.iter().filter(|channel| !cap.names().contains(&channel.name)).collect();
    if !left_out.is_empty() {
        job.warn(message!(
            BadElectrodes,
            about = origin,
            ("left out, as not EEG or of no known place: {}", wording::listed(left_out))
        ));
    }
    Ok((sphere, cap, origin))
}

//! The format that an output's name promises.

use esikit_model::settings::Format;
use esikit_model::{Result, Settings, refuse};
use std::path::Path;

/// Extensions that promise a format in which no head, recording or result is written. Those that promise nothing,
/// such as `dat`, `out` and `raw`, are not here.
const OTHER_FORMATS: &[&str] = &[
    // Recordings and their sidecars.
    "ahdr amrk bdf cdt cnt ds edf eeg egi fdt fif gdf mefd mff nwb set snirf sqd trc vhdr vmrk xdf xdfz",
    // Electrodes.
    "bvct bvef ced elc elp hpts loc locs sfp xyz",
    // Volumes, surfaces and labels.
    "annot brik curv dcm dfs gii glb gltf hdr img inflated label mgh mgz mnc msh nii nrrd obj off pial ply stl surf \
     vtk vtp vtu",
    // Tables, arrays and text.
    "arrow csv feather json md nc npy npz ods parquet pickle pkl rdata rds sav toml tsv txt xls xlsx xml yaml yml \
     zarr",
    // Pages, pictures and films.
    "avi bmp doc docx eps fig gif htm html jpeg jpg mov mp4 pdf png pptx ps svg tif tiff webm webp",
    // Archives.
    "7z bz2 gz rar tar tgz xz zip zst",
];

/// The stem and the extension of a file's name, in lower case.
fn split(path: &Path) -> (String, String) {
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let (stem, extension) = name.rsplit_once('.').unwrap_or((&name, ""));
    (stem.into(), extension.into())
}

fn is_other_format(extension: &str) -> bool {
    OTHER_FORMATS.iter().flat_map(|group| group.split_whitespace()).any(|other| other == extension)
}

/// The format that the setting `format` names, or else the one that each tool's name for its files does.
pub fn result_format(path: &Path, settings: &Settings) -> Result<Format> {
    if let Some(format) = settings.output.format {
        return Ok(format);
    }
    let (stem, extension) = split(path);
    Ok(match extension.as_str() {
        "stc" => Format::Stc,
        "h5" if stem.ends_with("-stc") || stem.ends_with("_stc") => Format::StcH5,
        "mat" if !stem.starts_with("results_") => Format::Fieldtrip,
        "mat" if stem.contains("_kernel") => Format::BrainstormKernel,
        "mat" => Format::Brainstorm,
        _ if is_other_format(&extension) => refuse!(
            BadOutput,
            about = path.display(),
            "a result is not written as .{extension}",
            "Name it .h5, .mat or .stc; a report makes a page or a picture of it"
        ),
        _ => Format::Esikit,
    })
}

/// Refuses a name for a head or a recording that promises another format than esikit's. Writing checks it too; call
/// this before long work.
pub fn check_inputs_name(path: &Path) -> Result<()> {
    let (_, extension) = split(path);
    if matches!(extension.as_str(), "mat" | "stc") || is_other_format(&extension) {
        refuse!(
            BadOutput,
            about = path.display(),
            "heads and recordings are written only in esikit's format, and not as .{extension}",
            "Name the output OUT.h5"
        );
    }
    Ok(())
}

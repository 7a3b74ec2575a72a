//! Results as HTML pages and PNG figures.
//!
//! `scene` decides what is shown: views, sides, scale, peaks and overlays. `page` and `figure` only draw it, so
//! that the two agree. The page's own source is in the crate's `page` folder.

mod comparison;
mod draw;
mod figure;
mod page;
mod scene;
mod text;

use esikit_model::{Error, Estimate, Job, Result, message, refuse};
use esikit_simulate::Comparison;
use scene::Scene;
use std::path::Path;

/// The kind of file that a report is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Html,
    Png,
}

impl Format {
    /// By the file's name. Ask before the work whose report it is to be.
    pub fn of(path: &Path) -> Result<Self> {
        match path.extension().unwrap_or_default().to_string_lossy().to_lowercase().as_str() {
            "html" | "htm" => Ok(Self::Html),
            "png" => Ok(Self::Png),
            _ => refuse!(
                BadOutput,
                about = path.display(),
                "a report is a page or a figure",
                "End the file's name in .html or .png"
            ),
        }
    }
}

/// Writes an interactive page or a figure, by the file's name. It appears whole or not at all.
pub fn write(job: &Job, path: &Path, estimate: &Estimate) -> Result<()> {
    let bytes = match Format::of(path)? {
        Format::Html => html(job, estimate)?.into_bytes(),
        Format::Png => figure::draw(&Scene::new(job, estimate)?).to_png()?,
    };
    save(path, &bytes)
}

/// An interactive page that needs no other file and no network.
pub fn html(job: &Job, estimate: &Estimate) -> Result<String> {
    page::result(job, &Scene::new(job, estimate)?)
}

/// Writes the plots of a comparison, as [`write`] does a result.
pub fn write_comparison(path: &Path, comparison: &Comparison) -> Result<()> {
    let bytes = match Format::of(path)? {
        Format::Html => comparison::page(comparison)?.into_bytes(),
        Format::Png => comparison::figure(comparison)?.to_png()?,
    };
    save(path, &bytes)
}

fn save(path: &Path, bytes: &[u8]) -> Result<()> {
    let failed = |error| {
        Error::Failed(message!(
            Unwritable,
            "it could not be written: {error}",
            "Check that the disk has room"
        ))
    };
    esikit_io::write_whole(path, |temporary| std::fs::write(temporary, bytes).map_err(failed))
}

//! A head: a lead field with its channels and sources.

use crate::{Bearings, Conductor, Geometry, Memo, Origin, Result, Strided, limits, refuse};
use std::ops::Deref;
use std::sync::{Arc, OnceLock};

/// What a [`Head`] is made from.
#[derive(Clone)]
pub struct HeadParts {
    pub origin: Origin,
    pub channels: Vec<String>,
    /// channels x sources x components (1 or 3), in V/(A m), under any reference.
    pub leadfield: Strided,
    pub geometry: Arc<Geometry>,
    /// One position for each channel, in metres.
    pub electrodes: Option<Vec<[f64; 3]>>,
    /// What esikit computed it from, which gives the lead field at any other point.
    pub conductor: Option<Arc<Conductor>>,
    /// Whether its lead field has been through a derivation, such as a Laplacian, where its file tells.
    pub derived: Option<bool>,
}

/// Parts that agree with each other. It also holds what estimators keep between fits, so share one head
/// among many recordings.
pub struct Head {
    parts: HeadParts,
    pub(crate) hash: OnceLock<String>,
    pub memo: Memo,
}

impl Head {
    pub fn new(mut parts: HeadParts) -> Result<Self> {
        check(&parts).map_err(|error| error.about(&parts.origin))?;
        check_frame(&mut parts);
        Ok(Self { parts, hash: OnceLock::new(), memo: Memo::default() })
    }

    /// The origin is no part of the hash, or of what estimators keep.
    pub fn with_origin(mut self, origin: Origin) -> Self {
        self.parts.origin = origin;
        self
    }

    /// 3 for free orientation, 1 for fixed.
    pub fn components(&self) -> usize {
        self.leadfield.shape()[2]
    }

    pub fn source_count(&self) -> usize {
        self.geometry.source_count()
    }

    pub fn has_bem(&self) -> bool {
        self.conductor.as_ref().is_some_and(|conductor| conductor.is_bem())
    }
}

impl Deref for Head {
    type Target = HeadParts;

    fn deref(&self) -> &HeadParts {
        &self.parts
    }
}

/// Forgets a frame that the electrodes' names contradict. No other is guessed, since a file may hold its electrodes
/// in other axes than its sources.
fn check_frame(parts: &mut HeadParts) {
    let (Some(electrodes), Some(frame)) = (&parts.electrodes, parts.geometry.frame) else { return };
    let bearings = Bearings::of(&parts.channels, electrodes);
    if bearings.are_sure() && bearings.first_fitting(&[Some(frame)], &mut parts.origin.warnings).is_none() {
        Arc::make_mut(&mut parts.geometry).frame = None;
    }
}

fn check(parts: &HeadParts) -> Result<()> {
    let ([rows, sources, components], channels) = (parts.leadfield.shape(), parts.channels.len());
    limits::check_count("channels", channels, limits::CHANNELS)?;
    parts.geometry.check()?;
    if rows != channels || sources != parts.geometry.source_count() || !matches!(components, 1 | 3) {
        refuse!(
            Inconsistent,
            (
                "the lead field is {rows} x {sources} x {components}, but there are {channels} channels and \
                 {} positions",
                parts.geometry.source_count()
            ),
            "It must be channels x sources x 3, or channels x sources"
        );
    }
    if let Some(electrodes) = parts.electrodes.as_ref().filter(|electrodes| electrodes.len() != channels) {
        refuse!(
            Inconsistent,
            ("there are {} electrodes but {channels} channels", electrodes.len()),
            "Give one position for each"
        );
    }
    parts.conductor.as_ref().map_or(Ok(()), |conductor| conductor.check(channels))
}

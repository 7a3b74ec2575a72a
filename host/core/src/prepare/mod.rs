//! From a head and a recording to a problem: match channels, drop bad ones, reference, find the rank, whiten.

mod cleaning;
mod further;
mod leadfield;
mod lending;
mod noise;
mod rank;
mod reference;
mod selection;
mod suspect;
mod whitening;
mod window;

pub(crate) use reference::{reference_covariance, reference_rows};
pub(crate) use selection::{bad_channels, check_distinct};
pub(crate) use window::{Spread, Statistics};

use crate::numerics::Vector;
use crate::settings::Orientation;
use crate::signal::Data;
use crate::{
    Estimator, Geometry, Head, Inputs, Job, LeftOut, Problem, Result, Settings, SourceSpace, refuse,
};
use cleaning::ChannelMap;
use lending::Lending;
use rank::Spectrum;
use std::sync::Arc;

/// A problem, and all that is needed to make a result of its solution.
pub(crate) struct Prepared<'a> {
    pub problem: Problem,
    pub lending: Lending<'a>,
    pub statistics: Statistics,
    pub geometry: Arc<Geometry>,
    pub left_out: Vec<LeftOut>,
    /// Where the noise came from, in words.
    pub noise: String,
    /// The eigenvalues of the whole recording and of the noise.
    pub spectra: [Option<Vector>; 2],
}

pub(crate) fn prepare<'a>(
    job: &Job,
    estimator: &Estimator,
    inputs: &'a Inputs,
    settings: &Settings,
) -> Result<Prepared<'a>> {
    let (recording, compute) = (&*inputs.recording, job.compute());
    let (geometry, components) = (geometry(&inputs.head, settings)?, components(&inputs.head, settings)?);
    let selection = selection::select(job, inputs, settings)?;
    let channels: Vec<String> =
        selection.used.iter().map(|&index| recording.channels[index].clone()).collect();

    job.stage("reading")?;
    let data = Data::new(job, recording, &selection.used, settings)?;
    let map = ChannelMap::new(job, recording, &selection.used)?;
    let statistics = Statistics::new(job, recording, &selection.used, data.as_ref(), settings)?;
    check_fitted(job, estimator, inputs, statistics.fitted.as_ref(), channels.len())?;
    let noise = noise::noise(job, inputs, &map, data.as_ref(), settings)?;

    job.stage("preparing")?;
    let mut spectra = [None, None];
    if let Some(whole) = statistics.whole.as_ref().filter(|whole| whole.sample_count != Some(1)) {
        let referenced = reference_covariance(whole.covariance.clone());
        suspect::check_data(job, &recording.origin, &channels, &whole.covariance, &referenced);
        whole.mean.iter().for_each(|mean| suspect::check_offsets(job, &recording.origin, mean, &referenced));
        noise.iter().for_each(|noise| {
            suspect::check_noise_level(job, &recording.origin, &referenced, &noise.empirical)
        });
        spectra[0] = Some((format!("{}: the recording", recording.origin), referenced, whole.sample_count));
    }
    spectra[1] = noise.as_ref().map(|noise| {
        (format!("{}: the noise covariance", noise.origin), noise.empirical.clone(), noise.sample_count)
    });
    let spectra = compute.try_map(spectra, |given| {
        given
            .map(|(subject, covariance, count)| Spectrum::new(compute, subject, &covariance, count))
            .transpose()
    })?;
    let cleaned = map.matrix.as_ref().map(|matrix| compute.outer(matrix));
    let subspace = rank::subspace(
        job,
        &recording.origin.name,
        channels.len(),
        [spectra[0].as_ref(), spectra[1].as_ref()],
        cleaned,
        settings.rank,
    )?;
    let (whitener, noise_covariance) =
        whitening::whitener(job, &subspace, noise.as_ref(), estimator.whitened)?;

    let fitted = statistics.fitted.as_ref();
    let rank = whitener.nrows();
    let problem = Problem {
        heads: heads(job, inputs, &map, components, &geometry)?,
        channels,
        covariance: fitted.map_or(crate::Matrix::zeros(rank, rank), |fitted| {
            compute.sandwich(&whitener, &reference_covariance(fitted.covariance.clone()))
        }),
        mean: fitted
            .and_then(|fitted| fitted.mean.as_ref())
            .map_or(Vector::zeros(rank), |mean| &whitener * mean),
        sample_count: fitted.and_then(|fitted| fitted.sample_count),
        whitener,
        noise_covariance,
        noise_known: noise.is_some(),
        sampling_rate: recording.sfreq,
        seed: settings.seed,
    };
    Ok(Prepared {
        problem,
        lending: Lending { inputs, map, data, spectra: Default::default() },
        statistics,
        geometry,
        left_out: selection.left_out,
        noise: noise.map_or("white, assumed".into(), |noise| noise.source),
        spectra: [0, 1].map(|index| spectra[index].as_ref().map(|spectrum| spectrum.eigen.values.clone())),
    })
}

fn heads(
    job: &Job,
    inputs: &Inputs,
    map: &ChannelMap,
    components: usize,
    geometry: &Geometry,
) -> Result<Vec<SourceSpace>> {
    let (main, gains) = leadfield::source_space(job, &inputs.head, map, components)?;
    suspect::check_head(job, &inputs.head, &gains);
    let mut heads = vec![main];
    for head in &inputs.further_heads {
        heads.push(further::further_head(job, head, map, &heads[0], geometry.frame)?);
    }
    Ok(heads)
}

fn geometry(head: &Head, settings: &Settings) -> Result<Arc<Geometry>> {
    match (head.geometry.frame, settings.frame) {
        (None, Some(frame)) => {
            Ok(Arc::new(Geometry { frame: Some(frame), ..Geometry::clone(&head.geometry) }))
        }
        (Some(own), Some(frame)) if own != frame => {
            refuse!(
                "{}: it says that its frame is {}, not {}. Leave out --frame, or correct the file",
                head.origin,
                own.name(),
                frame.name()
            )
        }
        _ => Ok(head.geometry.clone()),
    }
}

fn components(head: &Head, settings: &Settings) -> Result<usize> {
    match settings.orientation {
        Some(Orientation::Free) if head.components() == 1 => {
            refuse!(
                "{}: free orientation needs three components for each source, and it has one. Use \
                 --orientation fixed",
                head.origin
            )
        }
        Some(Orientation::Fixed) => Ok(1),
        _ => Ok(head.components()),
    }
}

fn check_fitted(
    job: &Job,
    estimator: &Estimator,
    inputs: &Inputs,
    fitted: Option<&Spread>,
    channels: usize,
) -> Result<()> {
    let (origin, name) = (&inputs.recording.origin, &estimator.name);
    match fitted.map(|fitted| fitted.sample_count) {
        _ if estimator.ignores_data => {}
        None => refuse!(
            "{origin}: it holds neither samples nor data_cov, and {name} is fitted to the data. Give a \
             recording with one of them"
        ),
        Some(Some(1)) => refuse!(
            "{origin}: the window holds one sample, and {name} needs a data covariance. Widen --window"
        ),
        Some(Some(count)) if count < channels => job.warn(format!(
            "{origin}: the data covariance comes from fewer samples ({count}) than channels ({channels}), \
             so {name} rests on its regularisation. Widen --window"
        )),
        _ => {}
    }
    Ok(())
}

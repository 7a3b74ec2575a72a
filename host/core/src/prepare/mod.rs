//! From a head and a recording to a problem: match channels, drop bad ones, reference, find the rank, whiten.

mod caps;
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
pub(crate) use suspect::check_data;
pub(crate) use window::{Spread, Statistics};

use crate::numerics::Vector;
use crate::settings::Orientation;
use crate::signal::{Data, block_length};
use crate::{
    Estimator, Geometry, Head, Inputs, Job, LeftOut, Origin, Problem, Recording, Result, Settings, refuse,
};
use cleaning::ChannelMap;
use lending::Lending;
use noise::Noise;
use rank::Spectrum;
use std::sync::Arc;
use whitening::Whitening;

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
    let map = ChannelMap::new(job, recording, &selection.used, settings.cleaning_is_checked)?;
    let read = || {
        let statistics = Statistics::new(job, recording, &selection.used, data.as_ref(), settings)?;
        check_fitted(job, estimator, inputs, settings, statistics.fitted.as_ref(), channels.len())?;
        Ok((statistics, noise::noise(job, inputs, &map, data.as_ref(), settings)?))
    };
    let is_long = |recording: &Recording| {
        let [epochs, channels, length] = recording.samples.as_ref().map_or([0; 3], |samples| samples.shape());
        epochs * length > block_length(channels)
    };
    let read_early =
        (is_long(recording) || inputs.noise.as_deref().is_some_and(is_long)).then(read).transpose()?;

    job.stage("preparing")?;
    // The decompositions keep one thread busy, as does reading a short recording, so the lead field is made meanwhile.
    let mut analysed = None;
    let analyse = || {
        analysed = Some(read_early.map_or_else(read, Ok).and_then(|(statistics, noise)| {
            let origin = &recording.origin;
            let spectra = spectra(job, origin, &channels, statistics.whole.as_ref(), noise.as_ref())?;
            let whitening = Whitening::new(
                job,
                origin,
                spectra,
                noise.as_ref(),
                &map,
                settings.rank,
                estimator.whitened,
            )?;
            Ok((statistics, noise, whitening))
        }));
    };
    let (main, gains) = leadfield::source_space(job, &inputs.head, &map, components, analyse)?;
    let (statistics, noise, Whitening { whitener, noise_covariance, spectra }) =
        analysed.expect("it ran beside the lead field")?;
    suspect::check_head(job, &inputs.head, &gains);
    caps::check_same(job, &inputs.head, recording, &selection.used);
    let mut heads = vec![main];
    for head in &inputs.further_heads {
        heads.push(further::further_head(job, head, &map, &heads[0], geometry.frame)?);
    }

    let fitted = statistics.fitted.as_ref();
    let rank = whitener.nrows();
    let problem = Problem {
        heads,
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
        spectra,
    })
}

/// Of the whole recording and of the noise, with the warnings that they earn.
fn spectra(
    job: &Job,
    origin: &Origin,
    channels: &[String],
    whole: Option<&Spread>,
    noise: Option<&Noise>,
) -> Result<[Option<Spectrum>; 2]> {
    let of_data = whole.filter(|whole| whole.sample_count != Some(1)).map(|whole| {
        let referenced = reference_covariance(whole.covariance.clone());
        suspect::check_data(job, origin, channels, &whole.covariance, &referenced);
        whole.mean.iter().for_each(|mean| suspect::check_offsets(job, origin, mean, &referenced));
        noise.iter().for_each(|noise| suspect::check_noise_level(job, origin, &referenced, &noise.empirical));
        Spectrum::new(job.compute(), format!("{origin}: the recording"), &referenced, whole.sample_count)
    });
    let of_noise = noise.map(|noise| {
        Spectrum::new(
            job.compute(),
            format!("{}: the noise covariance", noise.origin),
            &noise.empirical,
            noise.sample_count,
        )
    });
    Ok([of_data.transpose()?, of_noise.transpose()?])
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
    settings: &Settings,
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
        Some(Some(count)) => {
            if let Some((band, sfreq)) = settings.band.zip(inputs.recording.sfreq) {
                suspect::check_band(job, origin, count, band.map(|end| end / sfreq), channels);
            }
        }
        Some(None) => {}
    }
    Ok(())
}

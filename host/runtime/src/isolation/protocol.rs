//! What crosses to and from a worker for fits and appliers. Both ends are one version.

use super::{Wire, Worker, bulk};
use crate::{Answer, OptionFile, OptionValue, Problem, Request, SourceSpace};
use esikit_model::{Error, Geometry, Kept, Level, Matrix, Message, Result, Values, limits};
use esikit_os as os;
use esikit_os::process::Channel;
use serde::{Deserialize, Serialize};
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

/// To the worker, after the numbers of the appliers that it may release.
#[derive(Serialize, Deserialize)]
pub(super) enum Command {
    /// The problem and what was recalled follow it.
    Fit(Task),
    /// The block follows it.
    Apply { applier: usize, output_count: usize, threads: usize },
}

/// An applier that stays in the worker.
#[derive(Serialize, Deserialize)]
pub(super) struct HeldApplier {
    pub number: usize,
    pub components: usize,
    pub margins: [usize; 2],
    pub unit: String,
}

/// The fit that a worker is to run.
#[derive(Serialize, Deserialize)]
pub(super) struct Task {
    /// `None` for a plugin that is linked in. An `OsString` carries any path, which a `PathBuf` does not.
    pub library: Option<std::ffi::OsString>,
    pub estimator: String,
    pub values: Vec<OptionValue>,
    pub files: Vec<OptionFile>,
    pub threads: usize,
}

impl Task {
    pub fn path(&self) -> Option<PathBuf> {
        self.library.clone().map(PathBuf::from)
    }
}

/// An array of a solution, whose values follow.
#[derive(Serialize, Deserialize)]
pub(super) struct Output {
    pub name: String,
    pub kind: u32,
    pub shape: Vec<usize>,
    pub unit: String,
}

/// From the worker.
#[derive(Serialize, Deserialize)]
pub(super) enum Report {
    Alive,
    Log(Level, Message),
    /// The parent replies whether to go on.
    Progress(f64),
    /// The parent replies with [`send_answer`].
    Request(Request),
    Failed(Error),
    /// The block's time courses follow.
    Applied,
    /// Each output's values follow, and then what is kept.
    Solved {
        outputs: Vec<Output>,
        applier: Option<HeldApplier>,
        diagnostics: std::collections::BTreeMap<String, f64>,
        chosen: serde_json::Map<String, serde_json::Value>,
    },
}

pub(super) fn bytes_of(values: &mut Values) -> &mut [u8] {
    match values {
        Values::Real(values) => bytemuck::cast_slice_mut(values),
        Values::Complex(values) => bytemuck::cast_slice_mut(values),
        Values::Integer(values) | Values::Sources(values) => bytemuck::cast_slice_mut(values),
    }
}

pub(super) fn send_matrix(wire: &mut Worker, matrix: &Matrix) -> io::Result<()> {
    wire.send(&matrix.shape())?;
    wire.send_bulk(bytemuck::cast_slice(matrix.as_slice()))
}

/// Only the worker receives matrices, and it trusts its parent.
pub(super) fn receive_matrix(wire: &mut Channel) -> io::Result<Matrix> {
    let (rows, columns): (usize, usize) = wire.receive()?;
    let mut values = os::zeros(rows * columns);
    bulk::receive(wire, bytemuck::cast_slice_mut(&mut values))?;
    Ok(Matrix::from_vec(rows, columns, values))
}

pub(super) fn send_answer(wire: &mut Worker, answer: &Result<Answer>) -> io::Result<()> {
    wire.send(answer)?;
    let Ok(answer) = answer else { return Ok(()) };
    wire.send(&answer.matrices.len())?;
    answer.matrices.iter().try_for_each(|matrix| send_matrix(wire, matrix))
}

pub(super) fn receive_answer(wire: &mut Channel) -> io::Result<Result<Answer>> {
    let mut answer: Result<Answer> = wire.receive()?;
    if let Ok(answer) = &mut answer {
        let count: usize = wire.receive()?;
        answer.matrices = (0..count).map(|_| receive_matrix(wire)).collect::<io::Result<_>>()?;
    }
    Ok(answer)
}

pub(super) fn send_kept(wire: &mut impl Wire, kept: &Kept) -> io::Result<()> {
    wire.send(&kept.keys().collect::<Vec<_>>())?;
    kept.values().try_for_each(|values| wire.send_values(values))
}

pub(super) fn receive_kept(wire: &mut impl Wire) -> io::Result<Kept> {
    let names: Vec<String> = wire.receive()?;
    names.into_iter().map(|name| Ok((name, Arc::new(wire.receive_values(limits::ARRAY_BYTES)?)))).collect()
}

pub(super) fn send_problem(wire: &mut Worker, problem: &Problem) -> io::Result<()> {
    let components: Vec<_> = problem.heads.iter().map(|head| head.components).collect();
    wire.send(&(
        components,
        &problem.channels,
        problem.noise_known,
        problem.sample_count,
        problem.sampling_rate,
        problem.seed,
    ))?;
    for head in &problem.heads {
        send_matrix(wire, &head.leadfield)?;
        wire.send_values(&head.geometry.positions)?;
        wire.send_values(&head.geometry.triangles)?;
        wire.send_values(head.normals.as_deref().unwrap_or_default())?;
    }
    [&problem.whitener, &problem.noise_covariance, &problem.covariance]
        .into_iter()
        .try_for_each(|matrix| send_matrix(wire, matrix))?;
    wire.send_values(problem.mean.as_slice())
}

pub(super) fn receive_problem(wire: &mut Channel) -> io::Result<Problem> {
    let (components, channels, noise_known, sample_count, sampling_rate, seed): (Vec<usize>, _, _, _, _, _) =
        wire.receive()?;
    let head = |components| {
        let leadfield = receive_matrix(wire)?;
        let most = limits::ARRAY_BYTES;
        let geometry = Geometry {
            positions: wire.receive_values(most)?,
            triangles: wire.receive_values(most)?,
            ..Geometry::default()
        };
        let normals = Some(wire.receive_values(most)?).filter(|normals| !normals.is_empty());
        Ok(SourceSpace { leadfield, components, normals, geometry: Arc::new(geometry) })
    };
    Ok(Problem {
        heads: components.into_iter().map(head).collect::<io::Result<_>>()?,
        whitener: receive_matrix(wire)?,
        noise_covariance: receive_matrix(wire)?,
        covariance: receive_matrix(wire)?,
        mean: wire.receive_values(limits::ARRAY_BYTES)?.into(),
        channels,
        noise_known,
        sample_count,
        sampling_rate,
        seed,
    })
}

//! Truncated recursively applied and projected MUSIC (Makela et al. 2018).
//!
//! The signal space is the top n eigenvectors of C. With k sources found, their fields are projected out of
//! it and of the lead field, and it keeps its top n - k directions. The next source and its orientation are
//! those at the smallest angle to what is left.
//!
//! An exhaustive search has no recursion. It takes the set whose span holds most of the signal space, by
//! tr(A' P A (A' A)^-1), where P projects on that space.

use crate::multicore::put_filters;
use crate::pencil::{Pencil, Summary};
use crate::search::{N_SOURCES, OPTIONS, Search};
use crate::whitened::Whitened;
use esikit_sdk::blocks::Leadfield;
use esikit_sdk::small::{Eigen3, eigen3, towards};
use esikit_sdk::{
    Compute, Description, Estimator, Host, Matrix, Matrix3, Problem, Result, Transpose, Triangular, Vector3,
    window,
};

/// A direction with less than this share of a source's power left has been projected out.
const PROJECTED_OUT: f64 = 1e-10;

pub struct TrapMusic;

impl Estimator for TrapMusic {
    fn describe(&self) -> Description {
        Description::new("trap-music", "Finds a few sources one after another, in the data's signal space.")
            .citation(
                "Makela N et al. (2018). Truncated RAP-MUSIC (TRAP-MUSIC) for MEG and EEG source \
                 localization. NeuroImage.",
            )
            .options(&[N_SOURCES])
            .options(&OPTIONS)
            .subset()
    }

    fn fit(&self, problem: &Problem, host: &Host) -> Result<()> {
        let whitened = Whitened::new(problem, host, window::covariance(problem, host))?;
        let Some(search) = Search::new(&whitened)? else { return host.nothing_is_active() };
        if !search.is_exhaustive() {
            return put_recursion(&search, &recurse(&search)?);
        }
        let in_signal_space = (0..problem.rank()).map(|axis| f64::from(axis < search.size)).collect();
        let weights = [in_signal_space, whitened.inverse_power(0)];
        let found = search.run(&Pencil::new(&search, weights, Summary { top: None, offset: 0.0 }))?;
        search.put(&found, "1")
    }
}

#[derive(Default)]
struct Recursion {
    /// Places in the pool, in the order found.
    members: Vec<usize>,
    orientations: Vec<Vector3>,
    cosines: Vec<f64>,
    /// Each candidate's best cosine at any step.
    map: Vec<f64>,
}

/// Works in the eigenbasis of C, where the signal space is the first n axes.
fn recurse(search: &Search) -> Result<Recursion> {
    let (problem, compute) = (search.whitened.problem, search.whitened.host.compute());
    let (rank, components) = (problem.rank(), problem.head().components());
    let columns = search.pool_columns(&search.whitened.to_eigenbasis());
    let leadfield = Leadfield::new(&columns, components);
    let powers: Vec<f64> = leadfield.grams(compute).iter().map(Matrix3::trace).collect();
    let mut found = Recursion { map: vec![f64::NAN; powers.len()], ..Recursion::default() };
    let mut projector = Matrix::identity(rank, rank);
    for step in 0..search.size {
        compute.progress(step as f64 / search.size as f64)?;
        let directions = compute.svd(projector.columns(0, search.size))?.u;
        let signal_space = directions.columns(0, search.size - step).transpose();
        let mut fits = closest_orientations(compute, leadfield, &powers, &projector, signal_space);
        found.members.iter().for_each(|&member| fits[member].0 = f64::NAN);
        found.map.iter_mut().zip(&fits).for_each(|(best, fit)| *best = best.max(fit.0));
        let usable = fits.iter().enumerate().filter(|(_, fit)| fit.0.is_finite());
        let best = usable.reduce(|best, next| if next.1.0 > best.1.0 { next } else { best });
        let (member, &(cosine, orientation)) = best.ok_or_else(|| search.no_independent_set())?;
        let field = (&projector * (leadfield.source(member) * orientation.rows(0, components))).normalize();
        projector.ger(-1.0, &field, &field, 1.0);
        found.members.push(member);
        found.orientations.push(towards(orientation, problem.head().normal(search.pool[member])));
        found.cosines.push(cosine);
    }
    Ok(found)
}

/// For each source, the cosine of its smallest angle to the rows of `signal_space`, once it is projected,
/// and the orientation at that angle. The cosine is NaN where nothing is left of the source.
fn closest_orientations(
    compute: Compute,
    leadfield: Leadfield,
    powers: &[f64],
    projector: &Matrix,
    signal_space: Matrix,
) -> Vec<(f64, Vector3)> {
    let remaining = leadfield.quadratic_forms(compute, &Triangular::new(projector.clone()));
    let mut inside =
        leadfield.quadratic_forms(compute, &Triangular::new(compute.product(&signal_space, projector.t())));
    let mut eigens = vec![Eigen3::default(); powers.len()];
    eigen3(&remaining, &mut eigens);
    let root = |(eigen, power): (&Eigen3, &f64)| {
        eigen.factor(|value| if value > PROJECTED_OUT * power { value.sqrt().recip() } else { 0.0 })
    };
    let roots: Vec<Matrix3> = eigens.iter().zip(powers).map(root).collect();
    inside.iter_mut().zip(&roots).for_each(|(form, root)| *form = root.transpose() * *form * root);
    eigen3(&inside, &mut eigens);
    let fit = |(eigen, root): (&Eigen3, &Matrix3)| match (root * eigen.top_vector()).try_normalize(0.0) {
        Some(orientation) => (eigen.largest().clamp(0.0, 1.0).sqrt(), orientation),
        None => (f64::NAN, Vector3::zeros()),
    };
    eigens.iter().zip(&roots).map(fit).collect()
}

fn put_recursion(search: &Search, found: &Recursion) -> Result<()> {
    let (problem, host) = (search.whitened.problem, search.whitened.host);
    let sources: Vec<usize> = found.members.iter().map(|&member| search.pool[member]).collect();
    put_filters(search.whitened, &sources)?;
    search.put_map(&found.map, "1")?;
    host.real("extra/subspace_correlation", &[sources.len()], "1")?.copy_from_slice(&found.cosines);
    if problem.head().components() == 3 {
        let out = host.real("extra/orientations", &[sources.len(), 3], "1")?;
        out.iter_mut().zip(found.orientations.iter().flatten()).for_each(|(out, value)| *out = *value);
    }
    Ok(())
}

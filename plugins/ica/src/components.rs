//! Eqs. 14 and 15: the components whose places are not known, and their scalp maps.

use crate::jade::{self, Outcome};
use crate::subspace::Subspace;
use esikit_sdk::{Error, Host, Matrix, Problem, Product, Result, Samples, Span, Transpose, view_mut};

/// Separates what lies along `complement`, Vp, and hands it to the host. With none, nothing is written.
pub fn write(problem: &Problem, host: &Host, subspace: &Subspace, complement: &Matrix) -> Result<Outcome> {
    let compute = host.compute();
    if complement.is_empty() {
        return Ok(Outcome::NOTHING_TO_DO);
    }
    let window = match host.samples(Span::Window) {
        Err(Error::Input(_)) => {
            host.note("a covariance gives the known sources' filters, but ICA of the rest needs samples");
            return Ok(Outcome::NOTHING_TO_DO);
        }
        window => window?,
    };
    let whitener = compute.product(complement.t(), &subspace.whitener);
    let mut white = compute.product(&whitener, window.data);
    let mean = white.column_mean();
    white.column_iter_mut().for_each(|mut sample| sample -= &mean);
    let (rotation, outcome) = jade::rotation(compute, &white)?;

    let maps = compute.product(problem.whitener.t(), &(&subspace.colourer * complement * &rotation));
    let order = strongest_first(&maps);
    let out = host.real("extra/component_maps", &[maps.ncols(), maps.nrows()], "V")?;
    out.copy_from_slice((maps * &order).as_slice());
    write_courses(host, &whitener.tr_mul(&(rotation * order)), &host.samples(Span::All)?)?;
    Ok(outcome)
}

/// ICA leaves order and sign open. This signed permutation sorts by power, and makes each map's peak positive.
fn strongest_first(maps: &Matrix) -> Matrix {
    let mut order: Vec<usize> = (0..maps.ncols()).collect();
    order.sort_by(|&a, &b| maps.column(b).norm().total_cmp(&maps.column(a).norm()));
    let mut permutation = Matrix::zeros(order.len(), order.len());
    for (place, &component) in order.iter().enumerate() {
        let map = maps.column(component);
        permutation[(component, place)] = map[map.iamax()].signum();
    }
    permutation
}

fn write_courses(host: &Host, filters: &Matrix, all: &Samples) -> Result<()> {
    let (count, length) = (filters.ncols(), all.data.ncols() / all.epoch_count);
    let shape = [all.epoch_count, count, length];
    let out = host.real("extra/components", &shape[usize::from(all.epoch_count == 1)..], "1")?;
    for (epoch, out) in out.chunks_exact_mut(count * length).enumerate() {
        let data = all.data.columns(epoch * length, length);
        host.compute().multiply(view_mut(out, length), Product::new(data.t(), filters));
    }
    Ok(())
}

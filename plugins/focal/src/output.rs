//! The answer of an estimator that keeps some of the head's sources.

use crate::data::Data;
use esikit_sdk::blocks::Leadfield;
use esikit_sdk::{Host, Problem, Product, Result, Transpose, Triangular, view_mut};

/// Hands the host `sources`, their `filters` for whitened data, and a map.
///
/// The map is the whitened power that each source puts on the channels. In A m, a deep source that fits a little noise
/// would outshine the strong ones.
pub fn put_sources(
    problem: &Problem,
    host: &Host,
    data: &Data,
    whitened: Leadfield,
    sources: &[usize],
    filters: Leadfield,
) -> Result<()> {
    if sources.is_empty() {
        return host.nothing_is_active();
    }
    host.put_sources("sources", &[sources.len()], sources)?;
    let kernel = view_mut(host.kernel(sources.len(), filters.components, "A m")?, problem.channel_count());
    host.compute().multiply(kernel, Product::new(problem.whitener.t(), filters.view()));
    let map = host.map(&problem.whitened_unit().replace('V', "V^2"))?;
    map.fill(0.0);
    let grams = Leadfield::new(&whitened.gather(sources), whitened.components).grams(host.compute());
    let powers = filters.quadratic_forms(host.compute(), &Triangular::new(data.factor.transpose()));
    for (&source, (gram, power)) in sources.iter().zip(grams.iter().zip(&powers)) {
        map[source] = gram.dot(power);
    }
    Ok(())
}

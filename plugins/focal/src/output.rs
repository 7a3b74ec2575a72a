//! The answer of an estimator that keeps some of the head's sources.

use esikit_sdk::blocks::Leadfield;
use esikit_sdk::{Host, Problem, Product, Result, Transpose, view_mut};

/// Hands the host some sources, each with the whitened power that it puts on the channels, and their `filters` for
/// whitened data.
///
/// That power is the map. In A m, a deep source that fits a little noise would outshine the strong ones.
pub fn put_sources(
    problem: &Problem,
    host: &Host,
    powers: &[(usize, f64)],
    filters: Leadfield,
) -> Result<()> {
    if powers.is_empty() {
        return host.nothing_is_active();
    }
    host.put_sources("sources", &[powers.len()], &Vec::from_iter(powers.iter().map(|&(source, _)| source)))?;
    let kernel = view_mut(host.kernel(powers.len(), filters.components, "A m")?, problem.channel_count());
    host.compute().multiply(kernel, Product::new(problem.whitener.t(), filters.view()));
    let map = host.map(&problem.whitened_unit().replace('V', "V^2"))?;
    map.fill(0.0);
    for &(source, power) in powers {
        map[source] = power;
    }
    Ok(())
}

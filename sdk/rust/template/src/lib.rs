//! A standardised minimum norm. With G the whitened lead field and M = (G G' + lambda2 s I)^-1, where s is the
//! mean eigenvalue of G G', a source's filters are M G over the root of tr(G' M G) / (lambda2 s), taken on its
//! own columns. It has no depth weighting, so on noisy data its peak can differ from sloreta's.

use esikit_sdk::{Description, Estimator, Host, OptionSpec, Problem, Product, Result, Transpose, view_mut};

// The host parses and checks an option, and writes its help in every language.
const LAMBDA2: OptionSpec =
    OptionSpec::number("lambda2", "The regularisation: 1 over the square of the amplitude SNR.")
        .default("1/9")
        .range(1e-9, 1e9);

struct Standardised;

impl Estimator for Standardised {
    fn describe(&self) -> Description {
        Description::new("my-estimator", "A standardised minimum norm, written in Rust.")
            .options(&[LAMBDA2])
            .ignores_data()
    }

    fn fit(&self, problem: &Problem, host: &Host) -> Result<()> {
        let (compute, g) = (host.compute(), host.whitened_leadfield()?);
        let eigen = compute.symmetric_eigen(compute.outer(g.view()).as_view())?;
        let loading = problem.option(&LAMBDA2).number() * eigen.values.mean();
        let mut filters = compute.product(&eigen.map(compute, |value| 1.0 / (value + loading)), g.view());
        compute.progress(0.5)?;

        for (own, columns) in filters.as_mut_slice().chunks_mut(g.width()).zip(g.values.chunks(g.width())) {
            let variance: f64 = own.iter().zip(columns).map(|(a, b)| a * b).sum();
            let scale = if variance > 0.0 { (loading / variance).sqrt() } else { 0.0 };
            own.iter_mut().for_each(|value| *value *= scale);
        }

        // The kernel acts on data in volts, so the whitener is folded in.
        let kernel = host.kernel(g.source_count(), g.components, "1")?;
        let product = Product::new(problem.whitener.t(), &filters);
        compute.multiply(view_mut(kernel, problem.channel_count()), product);
        Ok(())
    }
}

esikit_sdk::export_plugin!(name: "my-estimator", vendor: "your organisation", estimators: [Standardised]);

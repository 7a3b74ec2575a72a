//! Write an esikit estimator in Rust: one trait, one macro, and no `unsafe`.
//!
//! ```
//! use esikit_sdk::{Description, Estimator, Host, OptionSpec, Problem, Product, Result, Transpose, view_mut};
//!
//! const GAIN: OptionSpec = OptionSpec::number("gain", "Multiplies the output.").default("1");
//!
//! struct Matched;
//!
//! impl Estimator for Matched {
//!     fn describe(&self) -> Description {
//!         Description::new("matched", "Correlates the data with each source's lead field.").options(&[GAIN])
//!     }
//!
//!     fn fit(&self, problem: &Problem, host: &Host) -> Result<()> {
//!         let (head, filters) = (problem.head(), host.whitened_leadfield()?);
//!         let kernel = host.kernel(head.source_count(), head.components(), "1")?;
//!         let product = Product::new(problem.whitener.t(), filters.view()).scaled(problem.option(&GAIN).number());
//!         host.compute().multiply(view_mut(kernel, problem.channel_count()), product);
//!         Ok(())
//!     }
//! }
//!
//! esikit_sdk::export_plugin!(name: "example", vendor: "Example Ltd", estimators: [Matched]);
//! ```

mod applier;
mod export;
mod guard;
mod host;
mod leadfield;
mod linalg;
mod options;
mod problem;
mod solution;
pub mod window;

pub use applier::Applier;
pub use esikit_abi as abi;
pub use esikit_numerics::*;
#[doc(hidden)]
pub use export::Table;
pub use host::{CrossSpectrum, Host, Samples, Span, State};
pub use options::{OptionSpec, Options, Value};
pub use problem::{Head, Problem};

/// An estimator. `fit` may be called on several threads at once; a panic in it becomes an error.
pub trait Estimator: Sync + Send + 'static {
    /// Called once, when the plugin is loaded.
    fn describe(&self) -> Description;

    /// Loads a model or checks a licence, if the description says that it [`opens`](Description::opens). It is called
    /// once for all fits with these files and secrets, which get the state from [`Host::state`]. Dropping that closes it.
    fn open(&self, _files_and_secrets: &Options, _host: &Host) -> Result<State> {
        Ok(std::sync::Arc::new(()))
    }

    /// Solves `problem`, and hands the solution to `host`.
    fn fit(&self, problem: &Problem, host: &Host) -> Result<()>;
}

/// What an estimator says of itself.
#[derive(Clone, Debug)]
pub struct Description {
    name: &'static str,
    summary: &'static str,
    citation: Option<&'static str>,
    options: Vec<OptionSpec>,
    flags: u32,
}

impl Description {
    /// `name` is what users type; `summary` is one sentence.
    pub fn new(name: &'static str, summary: &'static str) -> Self {
        Self { name, summary, citation: None, options: Vec::new(), flags: 0 }
    }

    pub fn citation(self, citation: &'static str) -> Self {
        Self { citation: Some(citation), ..self }
    }

    /// Adds options.
    pub fn options(mut self, options: &[OptionSpec]) -> Self {
        self.options.extend_from_slice(options);
        self
    }

    /// Asks for a whitener with orthonormal rows, which references and reduces to full rank, and no more.
    pub fn unwhitened(self) -> Self {
        Self { flags: self.flags | abi::ESI_ESTIMATOR_UNWHITENED, ..self }
    }

    /// Returns rows for only some sources, or none.
    pub fn subset(self) -> Self {
        Self { flags: self.flags | abi::ESI_ESTIMATOR_SUBSET, ..self }
    }

    /// Depends on the head and the noise alone, so that any window will do, or no data at all.
    pub fn ignores_data(self) -> Self {
        Self { flags: self.flags | abi::ESI_ESTIMATOR_IGNORES_DATA, ..self }
    }

    /// Has [`Estimator::open`] called before its first fit.
    pub fn opens(self) -> Self {
        Self { flags: self.flags | abi::ESI_ESTIMATOR_LIFECYCLE, ..self }
    }

    /// Reads the main head's lead field only through [`Host::leadfield_block`]. That of [`Problem::head`] may then be empty.
    pub fn leadfield_in_blocks(self) -> Self {
        Self { flags: self.flags | abi::ESI_ESTIMATOR_LEADFIELD_BLOCKS, ..self }
    }

    /// Is fitted to the single trials where the host averages epochs, as a beamformer should be. The host warns where
    /// it has only their average.
    pub fn single_trials(self) -> Self {
        Self { flags: self.flags | abi::ESI_ESTIMATOR_SINGLE_TRIALS, ..self }
    }

    /// Accepts a window of one sample, which is then the problem's mean.
    pub fn one_sample(self) -> Self {
        Self { flags: self.flags | abi::ESI_ESTIMATOR_ONE_SAMPLE, ..self }
    }

    /// Accepts further heads.
    pub fn further_heads(self) -> Self {
        Self { flags: self.flags | abi::ESI_ESTIMATOR_FURTHER_HEADS, ..self }
    }
}

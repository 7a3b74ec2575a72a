//! The host's side of the plugin ABI: finding and loading plugins, and running their estimators in this process or
//! in a child. It knows nothing of how a problem is made.

mod call;
mod discovery;
mod estimator;
mod fit;
mod inputs;
mod invoke;
pub mod isolation;
mod library;
mod linalg;
mod loaded;
mod options;
mod outputs;
mod problem;
mod registry;
mod request;
mod services;
mod session;

pub use call::Call;
pub use estimator::{Estimator, Plugin};
pub use fit::fit;
pub use library::Library;
pub use options::{OptionKind, OptionSpec, OptionValue};
pub use outputs::{Expected, TIMECOURSES};
pub use problem::{Problem, Solution, SourceSpace};
pub use registry::Registry;
pub use request::{Answer, Request, Responder};

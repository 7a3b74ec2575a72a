//! The host's side of the plugin ABI: finding and loading plugins, and running their estimators in this process or
//! in a child. It knows nothing of how a problem is made.

mod applier;
mod call;
mod discovery;
mod estimator;
mod files;
mod fit;
mod inputs;
mod invoke;
pub mod isolation;
mod leadfield;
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
mod states;
mod table;

pub use call::Call;
pub use estimator::{Estimator, Plugin};
pub use files::OptionFile;
pub use fit::fit;
pub use library::Library;
pub use options::{OptionKind, OptionSpec, OptionValue, Secret};
pub use outputs::{Expected, SENSOR_FACTOR, SOURCE_FACTORS, TIMECOURSES, WINDOW_TIMECOURSES};
pub use problem::{Handed, Problem, Solution, SourceSpace};
pub use registry::Registry;
pub use request::{Answer, Request, Responder};

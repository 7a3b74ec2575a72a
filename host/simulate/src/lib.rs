//! Simulated scenarios and their scores.
//!
//! A [`Plan`] is a scenario file with the user's changes, unfolded into one [`Scenario`] for each condition. A
//! [`Stage`] holds a scenario's heads, a [`Trial`] is one seeded recording on it, and [`compare`] scores
//! estimators over many.

mod compare;
mod heads;
mod random;
mod scenario;
mod score;
mod stage;
mod trial;

pub use compare::{
    Comparison, ConditionOutcome, Failure, Keep, Row, ScoreInfo, Summary, compare, estimator_files,
};
pub use scenario::{BUILT_IN, Changes, Condition, Plan, Scenario, Spread, built_in};
pub use stage::{ReadHead, Stage};
pub use trial::Trial;

//! A beamformer that survives a wrong head model.

mod dual;
mod ellipsoids;
mod filters;
mod rmvb;
mod samples;

esikit_sdk::plugin_table!(name: "robust", vendor: "esikit", estimators: [rmvb::RobustBeamformer]);

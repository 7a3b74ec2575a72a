//! Beamformers and scans for correlated sources.
//!
//! Throughout, A is the lead fields of a set of sources side by side, C the data covariance, and
//! Q = (C + mu I)^-1 its loaded inverse.

mod dcbf;
mod gsc;
mod lanes;
mod mai;
mod multicore;
mod pencil;
mod search;
mod shortlist;
mod trap_music;
mod whitened;

esikit_sdk::plugin_table!(
    name: "multisource",
    vendor: "esikit",
    estimators: [multicore::Multicore, dcbf::DualCore, mai::ActivityIndex, gsc::Canceller, trap_music::TrapMusic]
);

//! Estimators for a few focal sources: dipole fits, Champagne and mixed norms.
//!
//! Throughout, G is the whitened lead field on r dimensions, and S the whitened data's second moment, mean kept.

mod champagne;
mod data;
mod dipole;
mod mxne;
mod output;

esikit_sdk::plugin_table!(
    name: "focal",
    vendor: "esikit",
    estimators: [dipole::Dipole, champagne::Champagne, mxne::MixedNorm]
);

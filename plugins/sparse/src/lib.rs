//! Sparse source imaging: ssbl, sparse-eloreta and bc-vareta.
//!
//! All three screen the sources first (`screening`): `learning` scores them and `pruning` keeps a share.

mod bc_vareta;
mod data;
mod graph;
mod hermitian;
mod lasso;
mod learning;
mod model;
mod passes;
mod pruning;
mod reuse;
mod screening;
mod sparse_eloreta;
mod ssbl;
mod stage;
#[cfg(test)]
mod tests;

esikit_sdk::plugin_table!(
    name: "sparse",
    vendor: "esikit",
    estimators: [ssbl::Ssbl, sparse_eloreta::SparseEloreta, bc_vareta::BcVareta],
);

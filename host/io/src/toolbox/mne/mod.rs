//! MNE-Python's forward solutions and source estimates.

mod forward;
mod h5io;
mod stc;

pub(super) use forward::head;
pub(crate) use h5io::read_h5io;
pub(super) use stc::{write_stc, write_stc_h5};

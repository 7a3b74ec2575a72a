//! The file formats that esikit reads and writes. A reader is chosen by a file's content, never by its name.

mod h5;
mod layout;
mod native;
mod options;
mod output;
mod read;
mod room;
mod sniff;
pub mod text;

pub use native::{write_inputs, write_result};
pub use options::{CovarianceUse, READ_OPTIONS, ReadOptions};
pub use output::{check_output, write_whole};
pub use read::{read_head, read_recording, read_result};
pub use room::check_room;

//! The file formats that esikit reads and writes. A reader is chosen by a file's content, never by its name.

mod electrodes;
mod h5;
mod layout;
pub mod mat;
mod native;

mod output;
mod raw;
mod read;
mod room;
mod sniff;
pub mod text;
pub mod toolbox;

pub use native::write_inputs;

pub use output::{check_output, write_whole};
pub use read::{
    Contents, read_contents, read_electrodes, read_head, read_record, read_recording, read_result,
};
pub use room::check_room;
pub use toolbox::write_result;

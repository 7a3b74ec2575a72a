//! The file formats that esikit reads and writes. A reader is chosen by a file's content, never by its name.

mod anatomy;
mod bids;
mod electrodes;
mod h5;
mod layout;
pub mod mat;
mod names;
mod native;
mod output;
mod raw;
mod read;
mod room;
mod sniff;
pub mod structure;
mod temporary;
pub mod text;
pub mod toolbox;
mod watched;
mod write;
mod xml;

pub use anatomy::{Atlas, Space, Surface, Transform, read_atlas, read_surface, read_transform};
pub use names::check_inputs_name;
pub use output::{check_output, check_spares_option_files, write_whole};
pub use read::{
    Contents, read_contents, read_electrodes, read_head, read_record, read_recording,
    read_recording_noting_head, read_result, read_result_without_courses,
};
pub use room::check_room;
pub use toolbox::write_result;
pub use write::{copy_result, write_inputs};

//! All that depends on the operating system. Only Linux is tested.

mod folders;
mod interrupts;
mod library;
mod memory;
pub mod process;
mod stamp;
mod stdout;

pub use folders::{free_disk, user_cache_folder, user_data_folder};
pub use interrupts::{catch_interrupts, interrupted};
pub use library::{is_library, open_library, own_file};
pub use memory::{free_memory, zeros};
pub use stamp::{FileStamp, read_at, version_of};
pub use stdout::reserve_stdout;

//! The readers of surfaces, atlases, coregistrations and electrodes, on files that the tests write.

mod atlases;
mod damage;
mod electrodes;
mod files;
mod surfaces;
mod toolboxes;
mod transforms;

//! Linear algebra shared by esikit's host and its Rust plugins.

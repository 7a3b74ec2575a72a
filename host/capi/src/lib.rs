//! libesikit, the C library.

//! The file formats that esikit reads and writes.

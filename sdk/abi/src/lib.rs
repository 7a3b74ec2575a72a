//! The C tables between esikit and its plugins.

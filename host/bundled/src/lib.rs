//! esikit's own estimators, linked in for installs that carry no shared libraries.

//! Results as HTML pages and PNG figures.

//! The steps over samples, against closed forms.

mod artefacts;
mod conditions;
mod fixtures;
mod steps;

//! The scenarios that go by name.

macro_rules! files {
    ($($name:literal),* $(,)?) => {
        &[$(($name, include_str!(concat!("../../scenarios/", $name, ".toml")))),*]
    };
}

/// Each one's name and text.
pub const BUILT_IN: &[(&str, &str)] = files![
    "single",
    "correlated",
    "ranking",
    "gsc",
    "gsc-windows",
    "rmvb-single",
    "rmvb-uncorrelated",
    "rmvb-correlated",
    "rmvb-patches",
    "rmvb-reference",
    "mieb",
    "bpf",
    "bpf-grid",
    "bpf-cortex",
    "bpf-moving",
    "sparse",
    "sparse-noise",
    "sparse-kappa",
];

/// The text of the scenario of that name.
pub fn built_in(name: &str) -> Option<&'static str> {
    BUILT_IN.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|&(_, text)| text)
}

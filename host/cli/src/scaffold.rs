//! The files of a new plugin. They are compiled into the program, so it needs no checkout to write them.

use esikit_model::{Error, Result, message, refuse};
use include_dir::{Dir, include_dir};
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Language {
    Rust,
    C,
    #[value(alias = "c++")]
    Cpp,
}

static EVERY_TEMPLATE: Dir = include_dir!("$CARGO_MANIFEST_DIR/../../sdk/template");
static C_TEMPLATE: Dir = include_dir!("$CARGO_MANIFEST_DIR/../../sdk/c/template");
static CPP_TEMPLATE: Dir = include_dir!("$CARGO_MANIFEST_DIR/../../sdk/cpp/template");
static RUST_TEMPLATE: Dir = include_dir!("$CARGO_MANIFEST_DIR/../../sdk/rust/template");
/// Each crate's folder under `sdk/`, manifest and sources.
static SDK_CRATES: [(&str, &str, Dir); 3] = [
    (
        "abi",
        include_str!("../../../sdk/abi/Cargo.toml"),
        include_dir!("$CARGO_MANIFEST_DIR/../../sdk/abi/src"),
    ),
    (
        "numerics",
        include_str!("../../../sdk/numerics/Cargo.toml"),
        include_dir!("$CARGO_MANIFEST_DIR/../../sdk/numerics/src"),
    ),
    (
        "rust",
        include_str!("../../../sdk/rust/Cargo.toml"),
        include_dir!("$CARGO_MANIFEST_DIR/../../sdk/rust/src"),
    ),
];
const C_HEADER: (&str, &str) = ("include/esikit_plugin.h", include_str!("../../../include/esikit_plugin.h"));
const CPP_HEADER: (&str, &str) =
    ("include/esikit_plugin.hpp", include_str!("../../../include/esikit_plugin.hpp"));
const EXPORTS: (&str, &str) = ("exports.map", "{ global: esi_plugin_entry; local: *; };\n");
/// It pins the versions that the SDK was tested with; cargo drops the entries that the plugin does not need.
const LOCK: (&str, &str) = ("Cargo.lock", include_str!("../../../Cargo.lock"));

fn files_of(folder: &'static Dir) -> Vec<(PathBuf, &'static str)> {
    let own = folder.files().map(|file| (file.path().to_owned(), file.contents_utf8().unwrap_or_default()));
    own.chain(folder.dirs().flat_map(files_of)).collect()
}

/// An estimator's name, from its folder's.
fn estimator_name(folder: &Path) -> String {
    let name = folder.file_name().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let words: Vec<_> = name
        .split(|c: char| !c.is_ascii_alphanumeric() && c != '_')
        .filter(|word| !word.is_empty())
        .collect();
    let name: String =
        words.join("-").trim_start_matches(|c: char| !c.is_ascii_lowercase()).chars().take(40).collect();
    if name.is_empty() || name.starts_with("esikit-") { "my-estimator".into() } else { name }
}

/// Writes a plugin to `folder`, which must be new or empty, and returns its estimator's name.
pub fn write(folder: &Path, language: Language) -> Result<String> {
    if folder.exists() && !folder.read_dir().is_ok_and(|mut entries| entries.next().is_none()) {
        refuse!(
            BadOutput,
            about = folder.display(),
            "it exists, and is not an empty folder",
            "Name a new one"
        );
    }
    let name = estimator_name(&std::path::absolute(folder).unwrap_or(folder.into()));
    let (template, source, copied) = match language {
        Language::Rust => (&RUST_TEMPLATE, "src/lib.rs", vec![LOCK]),
        Language::C => (&C_TEMPLATE, "plugin.c", vec![C_HEADER, EXPORTS]),
        Language::Cpp => (&CPP_TEMPLATE, "plugin.cpp", vec![C_HEADER, CPP_HEADER, EXPORTS]),
    };
    let mut files: Vec<(PathBuf, String)> =
        copied.into_iter().map(|(path, text)| (path.into(), text.into())).collect();
    for (path, text) in files_of(&EVERY_TEMPLATE).into_iter().chain(files_of(template)) {
        let text = text
            .replace("my-estimator", &name)
            .replace("my_estimator", &name.replace('-', "_"))
            .replace("SOURCE_FILE", source);
        // Under its real name, cargo would take the template for a package of ours.
        files.push(if path == Path::new("Cargo.toml.in") {
            ("Cargo.toml".into(), text)
        } else {
            (path, text)
        });
    }
    for (name, manifest, sources) in SDK_CRATES.iter().filter(|_| matches!(language, Language::Rust)) {
        let home = Path::new("sdk").join(name);
        files.push((home.join("Cargo.toml"), (*manifest).into()));
        files.extend(
            files_of(sources).into_iter().map(|(path, text)| (home.join("src").join(path), text.into())),
        );
    }
    for (path, text) in files {
        let path = folder.join(path);
        let written = std::fs::create_dir_all(path.parent().unwrap_or(folder))
            .and_then(|()| std::fs::write(&path, text));
        written.map_err(|error| {
            Error::Input(message!(
                BadOutput,
                about = path.display(),
                "it cannot be written: {error}",
                "Name a folder that you may write to"
            ))
        })?;
    }
    Ok(name)
}

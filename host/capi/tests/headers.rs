//! The committed headers are those that cbindgen generates. `make headers` rewrites them through this test.

use std::path::Path;

fn check(source: &str, header: &str) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let config = cbindgen::Config::from_file(root.join(source).join("cbindgen.toml")).unwrap();
    let builder = cbindgen::Builder::new().with_config(config).with_src(root.join(source).join("src/lib.rs"));
    let mut bytes = Vec::new();
    builder.generate().unwrap().write(&mut bytes);
    // cbindgen takes a renamed type for one word.
    let generated = String::from_utf8(bytes).unwrap().replace("const char * ", "const char *");
    let generated = generated.replace("const const char **", "const char *const *");
    let path = root.join("include").join(header);
    if std::env::var_os("ESIKIT_WRITE_HEADERS").is_some() {
        std::fs::write(&path, &generated).unwrap();
    }
    assert!(std::fs::read_to_string(&path).unwrap() == generated, "{header} is stale. Run `make headers`");
}

#[test]
fn the_library_header_is_fresh() {
    check("host/capi", "esikit.h");
}

#[test]
fn the_plugin_header_is_fresh() {
    check("sdk/abi", "esikit_plugin.h");
}

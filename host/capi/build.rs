//! Gives the shared library its soname.

/// The number rises only if esikit.h loses or changes a declaration. tools/make/install.mk has it too.
const SONAME: &str = "libesikit.so.1";

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    match std::env::var("CARGO_CFG_TARGET_OS").as_deref() {
        Ok("windows") => {}
        Ok("macos") => println!("cargo::rustc-cdylib-link-arg=-Wl,-install_name,@rpath/libesikit.dylib"),
        _ => {
            println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,{SONAME}");
            // A program linked against the build folder looks there for the soname. The link may exist already.
            #[cfg(unix)]
            if let Some(folder) = std::env::var_os("OUT_DIR") {
                let link = std::path::Path::new(&folder).join("../../..").join(SONAME);
                let _ = std::os::unix::fs::symlink("libesikit.so", link);
            }
        }
    }
}

//! Surfaces, atlases and coregistrations. Only a refusal may come of any bytes.
#![no_main]

use esikit_model::Error;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let scratch = std::env::var_os("SCRATCH").map_or_else(std::env::temp_dir, Into::into);
    let path = scratch.join(format!("esikit-fuzz-{}.surf", std::process::id()));
    // Cutting a file that exists would make the file system flush it.
    let _ = std::fs::remove_file(&path);
    std::fs::write(&path, input).unwrap();
    let errors = [
        esikit_io::read_surface(&path, None).err(),
        esikit_io::read_atlas(&path).err(),
        esikit_io::read_transform(&path).err(),
    ];
    for error in errors.into_iter().flatten() {
        assert!(matches!(error, Error::Input(_)), "{error}");
    }
});

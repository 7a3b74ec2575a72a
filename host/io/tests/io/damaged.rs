//! Cut and altered files give a refusal or a recording, and never a panic or another failure.

use crate::files::{examples, put};
use crate::support::{folder, read, refusal, warnings};
use crate::text::TABLES;
use esikit_model::{Code, Error, Result};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use std::fs;
use std::path::Path;

fn read_whole(path: &Path) -> Result<()> {
    if let Some(samples) = read(path)?.samples {
        esikit_model::samples::read_all(&*samples)?;
    }
    Ok(())
}

fn replace(file: &Path, bytes: &[u8]) {
    put(file.parent().unwrap(), file.file_name().unwrap().to_str().unwrap(), bytes);
}

#[test]
fn a_file_that_lost_samples_is_refused_or_says_so() {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    for example in examples() {
        let file = example.samples_file.as_ref().unwrap_or(&example.path);
        let whole = fs::read(file).unwrap();
        for _ in 0..100 {
            // Text that is cut within its last number is still a number.
            replace(file, &whole[..random.random_range(0..whole.len() - 8)]);
            // A MAT file that is cut between two variables is sound, and may hold channels alone.
            match read(&example.path) {
                Ok(recording) if recording.samples.is_none() => {}
                Ok(recording) if warnings(&recording).contains(&Code::DamagedFile) => {
                    read_whole(&example.path).unwrap()
                }
                _ => _ = refusal(read_whole(&example.path), &example.path),
            }
        }
    }
}

/// Reads `path` with variants of `file`, and returns how many were refused.
fn refused_variants(path: &Path, file: &Path, random: &mut ChaCha8Rng) -> usize {
    const TELLING: &[u8] = b"\0\x01\x14\x15\x7f\xff019-+.,;e= \n";
    let whole = fs::read(file).unwrap();
    let mut refused = 0;
    for variant in 0..300 {
        let mut bytes = whole.clone();
        for _ in 0..random.random_range(1..=8) {
            let telling = TELLING[random.random_range(0..TELLING.len())];
            bytes[random.random_range(0..whole.len())] =
                if random.random() { telling } else { random.random() };
        }
        if variant % 8 == 0 {
            bytes.truncate(random.random_range(0..whole.len()));
        }
        replace(file, &bytes);
        match read_whole(path) {
            Ok(()) => {}
            Err(Error::Input(_)) => refused += 1,
            Err(error) => panic!("variant {variant} of {}: {error}", file.display()),
        }
    }
    replace(file, &whole);
    refused
}

#[test]
fn an_altered_recording_is_read_or_refused() {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    // The HDF5 library parses its own files, and may crash on them. The Python tests alter those in a child process.
    for example in examples().iter().filter(|example| !example.path.ends_with("a.h5")) {
        let files = example.files();
        let refused: usize =
            files.iter().map(|file| refused_variants(&example.path, file, &mut random)).sum();
        assert!(refused > 0, "{}", example.path.display());
    }
}

#[test]
fn an_altered_table_of_electrodes_is_read_or_refused() {
    let mut random = ChaCha8Rng::seed_from_u64(0);
    let folder = folder();
    for (name, table) in TABLES {
        let path = put(folder.path(), name, table);
        assert!(refused_variants(&path, &path, &mut random) > 0, "{name}");
    }
}

//! A damaged file is refused with a remedy, which `read` checks, or gives something that is safe to use.

use crate::electrodes::electrodes;
use crate::files::*;
use esikit_io::{read_atlas, read_surface, read_transform};
use rand::{Rng, SeedableRng};

fn sound_files() -> Vec<Vec<u8>> {
    let labels = [4, 0, 1, 2];
    let mut files =
        vec![freesurfer(&[2, 0, 20], GEOMETRY), annot(&labels, true), annot(&labels, false), fif([5, 4])];
    files.extend([gzipped(&files[0]), MATRIX.into(), ELP.into(), captrak().into()]);
    for storage in storages().into_iter().step_by(5) {
        files.extend([gifti_surface(storage, "").into(), gifti_atlas(&labels, storage).into()]);
    }
    files
}

/// Whether any reader takes it.
fn is_read(bytes: &[u8]) -> bool {
    let surface = read(bytes, |path| read_surface(path, None)).map(|surface| {
        assert!(surface.vertices.as_flattened().iter().all(|value| value.is_finite()));
        assert!(
            surface.triangles.as_flattened().iter().all(|&corner| (corner as usize) < surface.vertices.len())
        );
    });
    let atlas = read(bytes, read_atlas).map(|atlas| {
        assert!(
            atlas
                .regions
                .of_source
                .iter()
                .all(|region| (-1..atlas.regions.names.len() as i64).contains(region))
        );
    });
    let transform =
        read(bytes, read_transform).map(|transform| assert!(transform.matrix.determinant() > 0.3));
    [surface, atlas, transform, electrodes(bytes).map(drop)].iter().any(Result::is_ok)
}

#[test]
fn altered_files_never_panic() {
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(0);
    let patches: [&[u8]; 8] =
        [b"\x7f\xff\xff\xff", b"\xff\xff\xff\xff", b"\x80\0\0\0", b"\0\0\0\0", b"9e99", b"<", b"\n", b"-"];
    for file in sound_files() {
        assert!(is_read(&file));
        let mut refused = 0;
        for _ in 0..200 {
            let mut altered = file.clone();
            let at = rng.random_range(0..file.len());
            let patch = patches[rng.random_range(0..patches.len())];
            match rng.random_range(0..4) {
                0 => altered.truncate(at),
                1 => altered[at] ^= 1 << rng.random_range(0..8),
                2 => drop(altered.splice(at..at, patch.to_vec())),
                _ => drop(altered.splice(at..file.len().min(at + patch.len()), patch.to_vec())),
            }
            refused += usize::from(!is_read(&altered));
        }
        assert!(refused > 20);
    }
}

#[test]
fn every_cut_of_a_file_that_declares_its_end_is_refused() {
    let surface = freesurfer(&[], "");
    let gifti = gifti_surface(PLAIN, "").into();
    for file in
        [gzipped(&surface), surface, gifti, annot(&[1, 4], true), annot(&[1, 4], false), captrak().into()]
    {
        for length in 0..file.len() {
            assert!(!is_read(&file[..length]), "{length} of {}", file.len());
        }
    }
}

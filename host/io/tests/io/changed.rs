//! Files that change while they are in use.

use crate::files::{examples, in_memory, put, put_native};
use crate::support::{assert_signal, folder, read, refusal, samples_of};
use esikit_model::{Code, Job, Monitor, Origin, Stamp};
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{Seek, SeekFrom, Write};
use std::path::Path;

fn open(path: &Path) -> File {
    File::options().write(true).open(path).unwrap()
}

/// Inverts the last byte, in place.
fn overwrite(path: &Path) {
    let last = *fs::read(path).unwrap().last().unwrap();
    let mut file = open(path);
    file.seek(SeekFrom::End(-1)).unwrap();
    file.write_all(&[!last]).unwrap();
}

fn overwrite_and_set_the_time_back(path: &Path) {
    let modified = path.metadata().unwrap().modified().unwrap();
    overwrite(path);
    open(path).set_modified(modified).unwrap();
}

fn overwrite_under_another_name(path: &Path) {
    let other = path.with_extension("moved");
    fs::rename(path, &other).unwrap();
    overwrite(&other);
}

const CHANGES: [fn(&Path); 6] = [
    overwrite,
    overwrite_and_set_the_time_back,
    overwrite_under_another_name,
    |path| open(path).set_len(0).unwrap(),
    |path| open(path).set_len(path.metadata().unwrap().len() - 1).unwrap(),
    |path| open(path).set_len(path.metadata().unwrap().len() + 1).unwrap(),
];

/// What leaves the bytes of an open file as they were.
const NO_CHANGES: [fn(&Path); 5] = [
    |path| fs::rename(path, path.with_extension("moved")).unwrap(),
    |path| fs::remove_file(path).unwrap(),
    |path| fs::rename(put(path.parent().unwrap(), "new", "other bytes"), path).unwrap(),
    |path| fs::hard_link(path, format!("{}.link", path.display())).unwrap(),
    |path| fs::set_permissions(path, path.metadata().unwrap().permissions()).unwrap(),
];

#[test]
fn samples_that_are_read_after_a_change_are_refused() {
    for change in CHANGES {
        for example in examples() {
            let Some(file) = &example.samples_file else { continue };
            let recording = read(&example.path).unwrap();
            assert_signal(&recording);
            change(file);
            assert_eq!(refusal(samples_of(&recording), file), Code::InputChanged);
            assert_eq!(refusal(recording.hash(&Job::new(1, &())), file), Code::InputChanged);
        }
    }
}

struct OnProgress<F>(F);

impl<F: Fn() + Sync> Monitor for OnProgress<F> {
    fn progress(&self, _stage: &str, _done: f64) -> bool {
        self.0();
        true
    }
}

#[test]
fn a_change_during_a_conversion_leaves_no_output() {
    for example in examples() {
        let Some(file) = &example.samples_file else { continue };
        let recording = read(&example.path).unwrap();
        let before = example.files();
        let once = std::sync::Once::new();
        let monitor = OnProgress(|| once.call_once(|| overwrite(file)));
        let output = example.folder.path().join("out.h5");
        let job = Job::new(1, &monitor);
        let written = esikit_io::write_inputs(&job, &output, None, Some(&recording), &BTreeMap::new());
        assert_eq!(refusal(written, file), Code::InputChanged);
        assert_eq!(example.files(), before);
    }
}

#[test]
fn a_file_that_is_renamed_deleted_or_replaced_gives_its_old_samples() {
    for no_change in NO_CHANGES {
        for example in examples() {
            let recording = read(&example.path).unwrap();
            for file in example.files() {
                no_change(&file);
            }
            assert_signal(&recording);
        }
    }
}

#[test]
fn a_file_that_was_read_whole_may_change_afterwards() {
    for example in examples() {
        let recording = read(&example.path).unwrap();
        for file in example.files().iter().filter(|&file| Some(file) != example.samples_file.as_ref()) {
            open(file).set_len(0).unwrap();
        }
        assert_signal(&recording);
    }
}

#[test]
fn a_sidecar_that_changes_while_it_is_read_is_refused() {
    for change in CHANGES {
        let folder = folder();
        let path = put(folder.path(), "sidecar", vec![7; 1 << 20]);
        let outcome = Origin::default().read_file(&path, || {
            change(&path);
            // The reader's own complaint would mislead.
            esikit_model::refuse!(DamagedFile, "it was cut")
        });
        assert_eq!(refusal::<()>(outcome, &path), Code::InputChanged);
    }
}

#[test]
fn one_byte_anywhere_in_a_large_old_file_is_noticed() {
    let folder = folder();
    let path = put(folder.path(), "large", vec![7; 1 << 20]);
    for place in (1..1 << 20).step_by(100_003) {
        let mut file = open(&path);
        file.set_modified(std::time::UNIX_EPOCH).unwrap();
        let stamp = Stamp::take(&path);
        stamp.check().unwrap();
        file.seek(SeekFrom::Start(place)).unwrap();
        file.write_all(&[8]).unwrap();
        assert_eq!(refusal(stamp.check(), &path), Code::InputChanged);
    }
}

#[test]
fn an_overwritten_file_is_read_anew_while_its_old_recording_is_held() {
    let folder = folder();
    let mut other = in_memory();
    other.channels[0].name = "F3".into();
    other.sfreq = Some(500.0);
    let path = put_native(folder.path(), "a.h5", &other);
    let old = read(&path).unwrap();
    fs::write(&path, fs::read(put_native(folder.path(), "b.h5", &in_memory())).unwrap()).unwrap();
    assert_signal(&read(&path).unwrap());
    assert_eq!(refusal(samples_of(&old), &path), Code::InputChanged);
}

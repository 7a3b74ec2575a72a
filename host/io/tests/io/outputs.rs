//! Outputs: their names, and that they appear whole or not at all.

use crate::files::{examples, in_memory, put, put_native};
use crate::support::{assert_signal, folder, read, refusal};
use esikit_io::toolbox::result_format;
use esikit_io::{check_output, write_inputs, write_whole};
use esikit_model::settings::Format;
use esikit_model::{Code, Error, Job, Settings};
use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::Path;

fn write_text(path: &Path, text: &str) {
    let write = |temporary: &Path| {
        fs::write(temporary, text).unwrap();
        Ok(())
    };
    write_whole(path, write).unwrap();
}

fn names_in(folder: &Path) -> Vec<String> {
    let entries = folder.read_dir().unwrap();
    let mut names = Vec::from_iter(entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()));
    names.sort();
    names
}

#[test]
fn an_output_appears_whole_or_not_at_all() {
    let folder = folder();
    let path = put(folder.path(), "out", "earlier");
    let outcome = write_whole(&path, |temporary| {
        fs::write(temporary, "half").unwrap();
        Err(Error::Cancelled)
    });
    assert_eq!(outcome, Err(Error::Cancelled));
    assert_eq!(fs::read_to_string(&path).unwrap(), "earlier");
    write_text(&path, "later");
    assert_eq!(fs::read_to_string(&path).unwrap(), "later");
    assert_eq!(names_in(folder.path()), ["out"]);
}

#[test]
fn an_output_replaces_no_input_or_sidecar() {
    for example in examples() {
        let origin = read(&example.path).unwrap().origin;
        for file in example.files() {
            assert_eq!(refusal(check_output(&file, &[&origin]), &file), Code::BadOutput);
        }
        check_output(&example.folder.path().join("out.h5"), &[&origin]).unwrap();
    }
}

#[test]
#[cfg(unix)]
fn what_killed_runs_left_is_removed_and_what_a_live_run_writes_is_not() {
    let folder = folder();
    for name in [".a.killed.partial", ".b.killed.partial", ".a.living.partial", ".a.b.killed.partial"] {
        put(folder.path(), name, "half");
    }
    let living = File::open(folder.path().join(".a.living.partial")).unwrap();
    living.lock().unwrap();
    write_text(&folder.path().join("a"), "whole");
    write_text(&folder.path().join("b"), "whole");
    assert_eq!(names_in(folder.path()), [".a.b.killed.partial", ".a.living.partial", "a", "b"]);
}

#[test]
fn a_folder_is_listed_for_its_first_output_only() {
    let folder = folder();
    write_text(&folder.path().join("a"), "whole");
    // Only another listing could find it.
    let unseen = put(folder.path(), ".b.killed.partial", "half");
    write_text(&folder.path().join("b"), "whole");
    assert!(unseen.exists());
}

#[test]
fn the_name_of_a_format_that_is_not_written_is_refused() {
    let extensions = "gii func.gii GII nii nii.gz mgz mgh annot label edf bdf vhdr vmrk eeg set fdt fif fif.gz cnt mff \
                      xdf gdf nwb xlsx csv tsv json npy vtk ply png html zip";
    let folder = folder();
    let write =
        |path: &Path| write_inputs(&Job::new(1, &()), path, None, Some(&in_memory()), &BTreeMap::new());
    for extension in extensions.split_whitespace() {
        let path = folder.path().join(format!("x.{extension}"));
        assert_eq!(refusal(result_format(&path, &Settings::default()), &path), Code::BadOutput);
        assert_eq!(refusal(write(&path), &path), Code::BadOutput);
    }
    // Only results are written in these.
    for path in ["x.mat", "x-lh.stc"].map(|name| folder.path().join(name)) {
        assert_eq!(refusal(write(&path), &path), Code::BadOutput);
    }
    assert!(names_in(folder.path()).is_empty());
}

#[test]
fn a_name_that_promises_no_other_format_gets_hdf5() {
    let folder = folder();
    for name in
        ["x", "edf", "x.h5", "x.HDF5", "x.hdf", "x.dat", "x.out", "x.tmp", "x.01", "x.edf.h5", "x.nii.h5"]
    {
        assert_eq!(result_format(Path::new(name), &Settings::default()).unwrap(), Format::Esikit, "{name}");
        assert_signal(&read(&put_native(folder.path(), name, &in_memory())).unwrap());
    }
}

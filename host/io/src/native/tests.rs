//! Every field of the schema changes its hash, and comes back from a file. A field without a case here fails.

use crate::{read_head, read_recording, write_inputs};
use esikit_model::schema::{Field, GEOMETRY, HEAD, RECORDING, Value};
use esikit_model::settings::ReadingSettings;
use esikit_model::*;
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

fn names(list: &str) -> Vec<String> {
    list.split(',').map(String::from).collect()
}

fn counting(shape: [usize; 3], first: f64) -> Strided {
    let values = (0..shape.iter().product()).map(|at: usize| first + (at * at) as f64);
    Strided::row_major(Vec::from_iter(values), shape).unwrap()
}

fn head() -> HeadParts {
    let geometry = Geometry {
        positions: vec![[0.0, 0.0, 0.05], [0.0, 0.05, 0.0], [0.05, 0.0, 0.0]],
        regions: Some(Regions { of_source: vec![0, 1, -1], names: names("front,back") }),
        grid: Some(Grid { dim: [2, 2, 2], index: vec![1, 2, 4] }),
        ..Geometry::default()
    };
    HeadParts {
        origin: Origin::named("the head"),
        channels: names("Fz,Cz,Pz,Oz"),
        leadfield: counting([4, 3, 3], 0.0),
        geometry: geometry.into(),
        electrodes: None,
        conductor: None,
        derived: None,
    }
}

fn change_head(head: &mut HeadParts, name: &str) {
    let geometry = Arc::make_mut(&mut head.geometry);
    match name {
        "channels" => head.channels[0] = "Fpz".into(),
        "leadfield" => head.leadfield = counting([4, 3, 3], 1.0),
        "electrodes" => head.electrodes = Some(vec![[0.01, 0.02, 0.09]; 4]),
        "derived" => head.derived = Some(true),
        "positions" => geometry.positions[1][0] = 0.01,
        "normals" => geometry.normals = Some(vec![[0.0, 0.6, 0.8]; 3]),
        "triangles" => geometry.triangles = vec![[0, 2, 1]],
        "regions" => geometry.regions.as_mut().unwrap().of_source[2] = 0,
        "region_names" => geometry.regions.as_mut().unwrap().names = names("fron,tback"),
        "vertices" => geometry.vertices = Some(vec![7, 8, 9]),
        "hemisphere" => geometry.hemisphere = Some(vec![0, 0, 1]),
        "grid/dim" => geometry.grid.as_mut().unwrap().dim[2] = 3,
        "grid/index" => geometry.grid.as_mut().unwrap().index[0] = 0,
        "frame" => geometry.frame = Some(Frame::Als),
        "space" => geometry.space = Some("fsaverage".into()),
        "registered_to" => geometry.registered_to = Some("fsaverage".into()),
        "toolbox" => geometry.toolbox = Some("{}".into()),
        _ => head.conductor = Some(changed_conductor(name).into()),
    }
}

fn changed_conductor(name: &str) -> Conductor {
    let mut sphere = Conductor {
        conductivities: vec![0.3],
        radii: vec![0.09],
        centre: vec![0.0; 3],
        ..Conductor::default()
    };
    let mut bem = Conductor {
        conductivities: vec![0.3, 0.01, 0.3],
        vertices: vec![[0.01; 3]; 10],
        vertex_counts: vec![3, 3, 4],
        triangles: vec![[0, 1, 2]],
        weights: Some(counting([4, 10, 1], 0.0)),
        residuals: vec![0.0; 4],
        ..Conductor::default()
    };
    match name {
        "conductor/conductivities" => sphere.conductivities[0] = 0.2,
        "conductor/radii" => sphere.radii[0] = 0.1,
        "conductor/centre" => sphere.centre[1] = 0.01,
        "conductor/vertices" => bem.vertices[9][0] = 0.02,
        "conductor/vertex_counts" => bem.vertex_counts = vec![3, 4, 3],
        "conductor/triangles" => bem.triangles[0] = [0, 2, 1],
        "conductor/weights" => bem.weights = Some(counting([4, 10, 1], 1.0)),
        "conductor/residuals" => bem.residuals[3] = 0.002,
        _ => panic!("the head's {name} needs a case here"),
    }
    if ["conductivities", "radii", "centre"].iter().any(|end| name.ends_with(end)) { sphere } else { bem }
}

fn recording() -> Recording {
    let mut recording = Recording::new(Origin::named("the recording"), names("Fz,Cz,Pz,Oz"));
    recording.set_samples(Arc::new(counting([2, 4, 5], 0.0)), true).unwrap();
    recording.sfreq = Some(100.0);
    recording.events = vec![Event::instant(0.01, "go")];
    recording.noise_cov = Some(Matrix::identity(4, 4).into());
    recording.data_cov = Some(Matrix::identity(4, 4).into());
    recording.cleaning = Some(Cleaning::new(Matrix::identity(4, 4), None));
    recording
}

fn change_recording(recording: &mut Recording, name: &str) {
    match name {
        "channels" => recording.channels[0].name = "Fpz".into(),
        "channel_types" => recording.channels[1].mark_as("in mmHg"),
        "bads" => recording.mark_bad(&names("Pz,Absent")),
        "unit" => recording.set_unit(Unit::Microvolt),
        "electrodes" => recording.channels[2].place = Some([0.0, -0.05, 0.08]),
        "frame" => recording.frame = Some(Frame::Ras),
        "landmarks" => recording.landmarks = Some([[0.0, 0.1, 0.0], [-0.08, 0.0, 0.0], [0.08, 0.0, 0.0]]),
        "sfreq" => recording.sfreq = Some(200.0),
        "tmin" => recording.tmin = -0.1,
        "nave" => recording.nave = 3.0,
        "data" => recording.samples = Some(Arc::new(counting([2, 4, 5], 1.0))),
        "epochs/conditions" => recording.epochs[1].condition = "left".into(),
        "epochs/runs" => recording.epochs[1].run = 1,
        "epochs/bad" => recording.epochs[1].bad = true,
        "derivation" => recording.derivation = Some(Matrix::identity(4, 4) * 2.0),
        "events/times" => recording.events[0].time = 0.02,
        "events/names" => recording.events[0].name = "stop".into(),
        "events/durations" => recording.events[0].duration = 0.02,
        "noise_cov" => recording.noise_cov.as_mut().unwrap().matrix[(1, 1)] = 2.0,
        "noise_cov/samples" => recording.noise_cov.as_mut().unwrap().sample_count = Some(50),
        "data_cov" => recording.data_cov.as_mut().unwrap().matrix[(1, 1)] = 2.0,
        "data_cov/samples" => recording.data_cov.as_mut().unwrap().sample_count = Some(50),
        "cleaning" => recording.cleaning.as_mut().unwrap().matrix[(0, 1)] = 0.5,
        "cleaning/reference" => recording.cleaning.as_mut().unwrap().reference = Some(names("Fz,Cz")),
        "projectors" => {
            recording.cleaning = None;
            recording.projectors = Some(Projectors::Vectors(Matrix::identity(4, 1)));
        }
        _ => panic!("the recording's {name} needs a case here"),
    }
}

fn field_names<T>(fields: &[Field<T>]) -> Vec<&'static str> {
    fields.iter().map(|field| field.spec.name).collect()
}

#[test]
fn every_field_of_a_head_changes_its_hash_and_survives_a_file() {
    let job = Job::new(1, &());
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("head.h5");
    let mut hashes = vec![Head::new(head()).unwrap().hash(&job).to_owned()];
    for name in [field_names(HEAD), field_names(GEOMETRY)].concat() {
        let mut parts = head();
        change_head(&mut parts, name);
        let changed = Head::new(parts).unwrap();
        assert!(!hashes.iter().any(|hash| hash == changed.hash(&job)), "{name}");
        hashes.push(changed.hash(&job).into());
        for beside in [None, Some(&recording())] {
            write_inputs(&job, &path, Some(&changed), beside, &BTreeMap::new()).unwrap();
            let read = read_head(&path, &ReadingSettings::default()).unwrap();
            assert_eq!(read.hash(&job), changed.hash(&job), "{name}");
            assert_eq!(read.geometry, changed.geometry, "{name}");
        }
    }
}

#[test]
fn every_field_of_a_recording_changes_its_hash_and_survives_a_file() {
    let job = Job::new(1, &());
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("recording.h5");
    let same_channels = Head::new(head()).unwrap();
    let mut other = head();
    for name in ["channels", "electrodes", "frame"] {
        change_head(&mut other, name);
    }
    other.channels[1] = "FCz".into();
    let other_channels = Head::new(other).unwrap();
    let mut hashes = vec![recording().hash(&job).unwrap()];
    hashes.push(Recording { cleaning: None, ..recording() }.hash(&job).unwrap());
    for name in field_names(RECORDING) {
        let mut changed = recording();
        change_recording(&mut changed, name);
        let hash = changed.hash(&job).unwrap();
        assert!(!hashes.contains(&hash), "{name}");
        hashes.push(hash);
        let admitted = esikit_core::admit(changed.clone()).unwrap();
        for beside in [None, Some(&same_channels), Some(&other_channels)] {
            write_inputs(&job, &path, beside, Some(&changed), &BTreeMap::new()).unwrap();
            let read = read_recording(&path, &ReadingSettings::default()).unwrap();
            assert_eq!(read.hash(&job).unwrap(), admitted.hash(&job).unwrap(), "{name}");
            assert_eq!(read.channels, admitted.channels, "{name}");
            assert_eq!(read.events, admitted.events, "{name}");
            assert_eq!(read.epochs, admitted.epochs, "{name}");
        }
    }
}

#[test]
fn the_arrays_of_a_geometry_can_be_lent() {
    let mut parts = head();
    for field in GEOMETRY {
        change_head(&mut parts, field.spec.name);
        let value = field.get(&parts.geometry).unwrap();
        let is_made = matches!(
            value,
            Value::Reals(Cow::Owned(_)) | Value::Indices(Cow::Owned(_)) | Value::Points(Cow::Owned(_))
        );
        assert!(!is_made, "{}", field.spec.name);
    }
}

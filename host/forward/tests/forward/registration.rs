use crate::shapes::{distance, in_ball, layers, mapped, moved};
use crate::template::coarse_layers;
use crate::{job, median, refused, said};
use esikit_forward::registration::{Electrodes, Landmarks, Placed, Target, fit, project};
use esikit_forward::{caps, template};
use esikit_model::numerics::Vector3;
use esikit_model::numerics::nalgebra::Rotation3;
use esikit_model::{Frame, Level, Result};

/// A cap on the template, as a digitiser that errs by up to 2 mm would give it.
fn digitised(cap: &str) -> Electrodes {
    let Placed { names, positions, .. } = caps::cap(cap).unwrap();
    let errors = in_ball(names.len(), 0.002);
    let positions =
        positions.iter().zip(errors).map(|(&at, error)| (Vector3::from(at) + Vector3::from(error)).into());
    Electrodes {
        names,
        positions: positions.collect(),
        landmarks: Some(template::landmarks()),
        frame: Some(Frame::Ras),
    }
}

fn carried(electrodes: &Electrodes, map: impl Fn(Vector3) -> Vector3 + Copy) -> Electrodes {
    let landmarks = electrodes.landmarks.map(|Landmarks { nasion, lpa, rpa }| {
        let points = mapped(&[nasion, lpa, rpa], map);
        Landmarks { nasion: points[0], lpa: points[1], rpa: points[2] }
    });
    Electrodes { positions: mapped(&electrodes.positions, map), landmarks, ..electrodes.clone() }
}

fn nameless(electrodes: Electrodes) -> Electrodes {
    Electrodes {
        names: (0..electrodes.names.len()).map(|number| format!("EEG {number:03}x")).collect(),
        ..electrodes
    }
}

fn unmarked(electrodes: Electrodes) -> Electrodes {
    Electrodes { landmarks: None, ..electrodes }
}

fn on_template(electrodes: &Electrodes) -> Result<Placed> {
    fit(&job(), &Target::template(), electrodes)
}

fn apart(placed: &Placed, truth: &Electrodes) -> f64 {
    median(placed.positions.iter().zip(&truth.positions).map(|(&a, &b)| distance(a, b)))
}

#[test]
fn landmarks_or_names_undo_any_frame_and_unit() {
    let standard = digitised("biosemi64");
    let net = digitised("GSN-HydroCel-128");
    for truth in [standard.clone(), nameless(standard.clone()), unmarked(standard), unmarked(net)] {
        let unframed = Electrodes { frame: None, ..truth.clone() };
        let expected = on_template(&unframed).unwrap();
        assert!(expected.residual() < 0.002);
        for (turn, unit) in in_ball(4, 3.0).into_iter().zip([1.0, 100.0, 1000.0, 39.37]) {
            let map = |at| (Rotation3::new(turn.into()) * at + Vector3::new(0.5, -0.2, 0.1)) * unit;
            let placed = on_template(&carried(&unframed, map)).unwrap();
            assert!(placed.positions.iter().zip(&expected.positions).all(|(&a, &b)| distance(a, b) < 1e-5));
            assert!(apart(&placed, &truth) < 0.002);
        }
    }
}

#[test]
fn a_stated_frame_alone_serves_with_a_warning() {
    let truth = nameless(unmarked(digitised("biosemi64")));
    let net = unmarked(digitised("GSN-HydroCel-128"));
    for (truth, pitch) in [(truth.clone(), 0.0), (truth.clone(), 0.4), (net, 0.0)] {
        let to_als = |at: Vector3| {
            let at = Rotation3::new(Vector3::x() * pitch) * at;
            Vector3::new(at.y + 0.03, -at.x, at.z + 0.04) * 900.0
        };
        let job = job();
        let placed = fit(
            &job,
            &Target::template(),
            &Electrodes { frame: Some(Frame::Als), ..carried(&truth, to_als) },
        );
        let error = apart(&placed.unwrap(), &truth);
        assert!(error < 0.005, "{pitch}: {error}");
        assert!(said(&job, Level::Warning).contains("neither landmarks nor standard names"));
        assert!(said(&job, Level::Note).contains("residual"));
    }
    refused(on_template(&Electrodes { frame: None, ..truth }), "no stated frame");
}

#[test]
fn a_mirrored_cap_is_refused() {
    let standard = digitised("10-20");
    let net = unmarked(digitised("GSN-HydroCel-128"));
    for cap in [standard.clone(), nameless(standard.clone()), unmarked(standard), net] {
        refused(on_template(&carried(&cap, |at| Vector3::new(-at.x, at.y, at.z))), "mirrored");
        refused(on_template(&carried(&cap, |at| at.yxz())), "mirrored");
    }
    let mirrored = carried(&digitised("10-20"), |at| Vector3::new(-at.x, at.y, at.z));
    refused(project(&job(), template::layers(), &mirrored), "mirrored");
}

#[test]
fn a_turned_cap_is_refused_unless_its_names_set_it_right() {
    let truth = digitised("biosemi64");
    let quarter = std::f64::consts::FRAC_PI_2;
    for turn in [Vector3::z(), Vector3::z() * 2.0, -Vector3::z(), Vector3::x(), Vector3::y() * 2.0] {
        let map = |at| Rotation3::new(turn * quarter) * at;
        let turned = unmarked(carried(&truth, map));
        refused(on_template(&nameless(turned.clone())), "turned");
        refused(on_template(&unmarked(carried(&digitised("GSN-HydroCel-128"), map))), "turned");
        if turn.z != 0.0 {
            let against_landmarks = Electrodes { landmarks: truth.landmarks, ..turned.clone() };
            refused(on_template(&against_landmarks), "turned");
            refused(on_template(&nameless(against_landmarks)), "turned");
            let job = job();
            assert!(apart(&fit(&job, &Target::template(), &turned).unwrap(), &truth) < 0.002);
            assert!(said(&job, Level::Warning).contains("turned"));
        }
    }
}

#[test]
fn a_mistyped_coordinate_names_its_electrode() {
    let truth = digitised("biosemi32");
    let index = truth.names.iter().position(|name| name == "C3").unwrap();
    for cap in
        [truth.clone(), unmarked(truth.clone()), nameless(truth.clone()), nameless(unmarked(truth.clone()))]
    {
        for factor in [10.0, 1000.0, 0.1, f64::INFINITY] {
            let mut cap = cap.clone();
            cap.positions[index][0] *= factor;
            let named = format!("electrode {} ", cap.names[index]);
            refused(on_template(&cap), &named);
            refused(project(&job(), template::layers(), &cap), &named);
        }
    }
    // A lost sign leaves the electrode on the scalp, where only its name gives it away.
    let mut cap = truth;
    cap.positions[index][0] *= -1.0;
    refused(on_template(&cap), "electrode C3 ");
    refused(project(&job(), template::layers(), &cap), "electrode C3 ");
}

#[test]
fn caps_that_are_no_heads_are_refused() {
    let truth = digitised("biosemi32");
    let mut few = truth.clone();
    few.positions[5..].fill([f64::NAN; 3]);
    refused(on_template(&few), "only 5 of the 32");
    refused(on_template(&Electrodes { positions: vec![[1.0; 3]; 32], ..truth.clone() }), "only 1 of the 32");
    let mut shifted_names = truth.clone();
    shifted_names.names.rotate_left(5);
    refused(on_template(&shifted_names), "do not go with their names");
    let bare = nameless(unmarked(truth.clone()));
    refused(on_template(&carried(&bare, |at| Vector3::new(at.x, at.y, 0.0))), "one plane");
    assert!(on_template(&Electrodes { positions: in_ball(32, 0.1), ..bare }).is_err());
    let flat = Landmarks { nasion: [0.0; 3], lpa: [-0.08, 0.0, 0.0], rpa: [0.08, 0.0, 0.0] };
    refused(on_template(&Electrodes { landmarks: Some(flat), ..truth }), "one line");
}

#[test]
fn a_subject_s_scalp_takes_its_own_cap() {
    let rotation = Rotation3::from_euler_angles(-0.4, 0.05, 0.1);
    let subject = |at: Vector3| {
        rotation * Vector3::new(0.92 * at.x, at.y, 0.95 * at.z) + Vector3::new(0.01, 0.03, -0.02)
    };
    let layers = layers(coarse_layers().meshes().map(|mesh| moved(mesh, subject)));
    let truth = carried(&digitised("biosemi64"), subject);
    let measured = carried(&truth, |at| rotation.inverse() * at * 1e3);
    for landmarks in [None, truth.landmarks] {
        let target = Target::subject(&layers, landmarks).unwrap();
        for cap in [measured.clone(), unmarked(measured.clone()), nameless(unmarked(measured.clone()))] {
            let placed = fit(&job(), &target, &cap).unwrap();
            assert!(apart(&placed, &truth) < 0.003, "{}", apart(&placed, &truth));
        }
    }

    let mut partial = truth.clone();
    partial.positions[3] = [0.0; 3];
    let placed = project(&job(), &layers, &partial).unwrap();
    assert!(placed.names.len() == 63 && placed.residual() < 0.002);
    refused(project(&job(), &layers, &measured), "another unit");
    refused(
        project(&job(), &layers, &carried(&truth, |at| at + Vector3::z() * 0.04)),
        "not in the surfaces' frame",
    );
}

use crate::shapes::distance;
use crate::{job, refused, said};
use esikit_forward::registration::Placed;
use esikit_forward::{Point, caps, template};
use esikit_model::Level;

fn names(text: &str) -> Vec<String> {
    text.split(',').map(String::from).collect()
}

fn place(placed: &Placed, name: &str) -> Point {
    placed.positions[placed.names.iter().position(|other| other == name).unwrap()]
}

#[test]
fn every_cap_lies_on_the_scalp() {
    for name in caps::names() {
        let cap = caps::cap(&name.to_uppercase()).unwrap();
        assert!(cap.residual() < 0.008, "{name}: {}", cap.residual());
        assert!(cap.positions.iter().all(|&at| template::layers().scalp().depth(at).abs() < 1e-9), "{name}");
    }
    assert_eq!(caps::cap("10-20").unwrap().names.len(), 21);
    refused(caps::cap("biosemi127"), "Did you mean 'biosemi128'");
}

#[test]
fn makers_electrodes_fall_near_their_standard_equivalents() {
    let standard = caps::cap("10-5").unwrap();
    let equivalents = [
        ("biosemi128", ["A1", "C17", "A23", "D23", "B26"]),
        ("GSN-HydroCel-129", ["Cz", "E15", "E75", "E45", "E108"]),
        ("easycap-M10", ["1", "35", "43", "47", "39"]),
    ];
    for (name, electrodes) in equivalents {
        let cap = caps::cap(name).unwrap();
        for (electrode, equivalent) in electrodes.into_iter().zip(["Cz", "Fpz", "Oz", "T7", "T8"]) {
            // Neighbours in the 10-10 system are about 30 mm apart.
            let apart = distance(place(&cap, electrode), place(&standard, equivalent));
            assert!(apart < 0.03, "{name} {electrode}: {apart}");
        }
    }
}

#[test]
fn standard_names_are_placed_as_labs_write_them() {
    let job = job();
    let channels = names("EEG Fp1-REF,FP2.,T3,T4,t5,T6,Cz..,A1,A2,M1,M2,FCC3h,ECG,Photic");
    let placed = caps::standard(&job, &channels).unwrap();
    assert_eq!(placed.names, channels[..12]);
    assert_eq!(place(&placed, "T3"), place(&caps::cap("10-20").unwrap(), "T7"));
    let [ear, mastoid, temple] = ["A1", "M1", "T3"].map(|name| place(&placed, name));
    assert!(ear[0] < -0.06 && mastoid[1] < ear[1] && ear[2] < temple[2] - 0.03);
    let warning = said(&job, Level::Warning);
    assert!(warning.contains("Photic") && !warning.contains("ECG"), "{warning}");
    refused(caps::standard(&job, &names("Fz,Cz,Pz,X1,X2")), "only 3 of the 5");
}

#[test]
fn no_cap_is_guessed_from_numbered_names() {
    for name in ["biosemi128", "biosemi256", "GSN-HydroCel-129", "GSN-HydroCel-32", "easycap-M10"] {
        let cap = caps::cap(name).unwrap();
        for form in ["{}", "EEG {}-Ref"] {
            let mut channels: Vec<String> = cap.names.iter().map(|name| form.replace("{}", name)).collect();
            channels.extend(names("EXG1,EXG2,Status"));
            refused(caps::standard(&job(), &channels), &format!("fit {name}"));
            assert_eq!(caps::in_cap(&job(), name, &channels).unwrap().positions, cap.positions);
        }
    }
    let bundles = caps::cap("biosemi128").unwrap().names;
    refused(caps::in_cap(&job(), "GSN-HydroCel-128", &bundles), "biosemi128");
}

#[test]
fn biosemi_s_own_labels_are_placed_once_the_cap_is_named() {
    let channels: Vec<String> =
        ["A", "B"].iter().flat_map(|bundle| (1..=32).map(move |n| format!("{bundle}{n}"))).collect();
    refused(caps::standard(&job(), &channels), "fit biosemi64");
    let placed = caps::in_cap(&job(), "biosemi64", &channels).unwrap();
    let standard = caps::cap("10-10").unwrap();
    for (label, name) in [("A1", "Fp1"), ("A13", "C3"), ("B1", "Fpz"), ("B16", "Cz"), ("B32", "O2")] {
        assert_eq!(place(&placed, label), place(&standard, name));
    }
}

#[test]
fn part_of_a_larger_cap_gets_a_warning_and_is_never_suggested() {
    for (part, whole, count) in [
        ("biosemi64", "biosemi128", 64),
        ("GSN-HydroCel-64_1.0", "GSN-HydroCel-129", 64),
        ("GSN-HydroCel-128", "GSN-HydroCel-257", 128),
    ] {
        let channels = &caps::cap(whole).unwrap().names[..count];
        let job = job();
        caps::in_cap(&job, part, channels).unwrap();
        assert_eq!(said(&job, Level::Warning), "");
        caps::in_cap(&job, whole, channels).unwrap();
        assert!(said(&job, Level::Warning).contains(&format!("fit {part}")), "{whole}");
        assert!(!caps::standard(&job, channels).unwrap_err().to_string().contains(whole));
    }
}

#[test]
fn names_that_only_look_standard_are_not_placed() {
    let mut channels = caps::cap("biosemi128").unwrap().names;
    channels.extend(names("I1,I2,M1"));
    assert_eq!(caps::in_cap(&job(), "biosemi128", &channels).unwrap().names[128..], ["M1"]);
    refused(caps::standard(&job(), &names("Fp1-F7,F7-T3,T3-T5,T5-O1,Fp2-F8,F8-T4,T4-T6,T6-O2")), "bipolar");
}

use crate::files::*;
use esikit_io::read_electrodes;
use esikit_model::{Code, Recording, Result};

pub fn electrodes(bytes: impl AsRef<[u8]>) -> Result<Recording> {
    read(bytes, |path| read_electrodes(path, &Default::default()))
}

fn table(points: &[(&str, [f64; 3])], tail: &str) -> String {
    points.iter().map(|(name, [x, y, z])| format!("{name}\t{x}\t{y}\t{z}{tail}\n")).collect()
}

#[test]
fn landmarks_are_kept_apart_from_the_electrodes() {
    let places = CAP.map(|(_, place)| place);
    let typed = format!("name\tx\ty\tz\ttype\n{}{}", table(&CAP[..4], "\tEEG"), table(&CAP[4..], "\tFID"));
    let repeated = table(&CAP, "").replace("RPA\t82", "FidT10\t81\t0\t0\nFidT10\t83");
    for text in [captrak(), table(&CAP, ""), typed, repeated] {
        let ours = electrodes(text).unwrap();
        assert_eq!(ours.names(), ["Fpz", "T7", "T8", "Cz"]);
        assert_near(&ours.electrodes().unwrap(), &places[..4], 1e-3);
        assert_near(&ours.landmarks.unwrap(), &places[4..], 1e-3);
    }
    assert_eq!(electrodes(table(&CAP[..6], "")).unwrap().landmarks, None);
    assert_eq!(electrodes(table(&CAP, "").replace("95", "9500")).unwrap().landmarks, None);
}

#[test]
fn bids_gives_landmarks_only_in_the_system_of_the_electrodes() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a_electrodes.tsv");
    std::fs::write(&path, format!("name\tx\ty\tz\n{}", table(&CAP[..4], ""))).unwrap();
    let landmarks = |system: &str| {
        let sidecar = serde_json::json!({
            "EEGCoordinateSystem": "CapTrak",
            "EEGCoordinateUnits": "mm",
            "AnatomicalLandmarkCoordinates": {"LPA": [-8, 0, 0], "RPA": [8.2, 0, 0], "NAS": [0, 9.5, 0]},
            "AnatomicalLandmarkCoordinateSystem": system,
            "AnatomicalLandmarkCoordinateUnits": "cm",
        });
        std::fs::write(folder.path().join("a_coordsystem.json"), sidecar.to_string()).unwrap();
        read_electrodes(&path, &Default::default()).unwrap().landmarks
    };
    assert_near(&landmarks("CapTrak").unwrap(), &CAP.map(|(_, place)| place)[4..], 1e-3);
    assert_eq!(landmarks("ACPC"), None);
}

#[test]
fn a_bad_captrak_file_names_the_electrode() {
    assert_refused(electrodes(captrak().replace("<Z>130", "<Z>l30")), Code::BadElectrodes, "\"Cz\"");
    assert_refused(
        electrodes(captrak().replace("ElectrodeList", "Other")),
        Code::BadElectrodes,
        "no scanned",
    );
}

/// Degrees from the vertex, and from the right ear towards the nose.
const ANGLES: [(&str, f64, f64); 7] = [
    ("Fp1", 92.0, 108.0),
    ("F4", 60.0, 51.0),
    ("C3", 46.0, 180.0),
    ("Cz", 0.0, 0.0),
    ("T8", 92.0, 0.0),
    ("Pz", 46.0, -90.0),
    ("X1", 120.0, 33.0),
];

fn place(from_vertex: f64, azimuth: f64, radius: f64) -> [f64; 3] {
    let (across, up) = from_vertex.to_radians().sin_cos();
    [across * azimuth.to_radians().cos(), across * azimuth.to_radians().sin(), up].map(|value| radius * value)
}

#[test]
fn names_settle_each_convention_of_angles() {
    let conventions: [fn(f64, f64) -> [f64; 2]; 6] = [
        |down, round| [down, round],
        |down, round| if round.abs() > 90.0 { [-down, round - 180.0] } else { [down, round] },
        |down, round| [round, 90.0 - down],
        |down, round| [round - 90.0, 90.0 - down],
        |down, round| [90.0 - round, down],
        |down, round| [round.to_radians(), (90.0 - down).to_radians()],
    ];
    for convention in conventions {
        for (header, radius) in
            [("", ""), ("", " 85"), ("Site Theta Phi\n", ""), ("name phi (deg) theta (deg) r\n", " 1")]
        {
            let line = |(name, down, round)| {
                let [first, second] = convention(down, round);
                format!("{name} {first} {second}{radius}\n")
            };
            let ours = electrodes(format!("{header}{}", ANGLES.map(line).concat())).unwrap();
            assert_near(
                &ours.electrodes().unwrap(),
                &ANGLES.map(|(_, down, round)| place(down, round, 0.095)),
                1.0,
            );
        }
    }
}

#[test]
fn an_elp_keeps_its_landmarks_and_its_measured_radii() {
    let ours = electrodes(ELP).unwrap();
    assert_eq!(ours.names(), ["Fp1", "Fp2", "C3", "Cz", "O2"]);
    assert_near(&ours.landmarks.unwrap(), &[90.0, 180.0, 0.0].map(|round| place(115.0, round, 0.095)), 1.0);
    let measured =
        ANGLES.map(|(name, down, round)| format!("EEG {name} {down} {round} {}\n", 100.0 - down / 8.0));
    let expected = ANGLES.map(|(_, down, round)| place(down, round, 100.0 - down / 8.0));
    assert_near(&electrodes(measured.concat()).unwrap().electrodes().unwrap(), &expected, 1e-3);
    assert_refused(electrodes(ELP.replace("-46", "-4b")), Code::BadElectrodes, "line 4");
}

#[test]
fn angles_that_the_names_leave_open_are_refused() {
    for rows in [
        "1 0 0\n2 23 90\n3 23 30\n4 -46 0\n5 92 0",
        // The midline does not tell left from right, nor this ring an elevation from an inclination.
        "Fz 46 90\nCz 0 0\nPz 46 -90\nOz 92 -90\nX 46 0",
        "Fz 46 90\nC3 46 180\nPz 46 -90\nC4 46 0\nX 80 0",
        // These are a lettered cap's names.
        "B1 23 0\nC3 -46 0\nC4 46 0\nF3 -60 -51\nF8 92 36",
        // No convention puts these where their names belong.
        "Fpz 0 0\nCz 92 0\nOz 92 30\nT7 46 90\nT8 46 60",
    ] {
        assert_refused(electrodes(format!("Site Theta Phi\n{rows}")), Code::BadElectrodes, "do not settle");
    }
}

#[test]
fn coordinates_of_a_small_cap_are_not_taken_for_angles() {
    let places = ANGLES.map(|(name, down, round)| (name, place(down.min(50.0), round, 90.0)));
    let ours = electrodes(table(&places, "")).unwrap();
    assert_near(&ours.electrodes().unwrap(), &places.map(|(_, place)| place), 1e-3);
}

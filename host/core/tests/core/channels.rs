use esikit_core::channels::{bipolar, find, other_signal};

fn names(list: &str) -> Vec<String> {
    list.split(',').map(String::from).collect()
}

#[test]
fn names_match_as_people_write_them() {
    let head = names("Fp1,F3,T7,Cz");
    for recording in [
        " FP1,f3 ,t7,CZ\0",
        "EEG Fp1-REF,EEG F3-REF,EEG T3-REF,EEG Cz-REF",
        "Fp1.,F3..,T7..,Cz..",
        "Fp1-A1,F3-A1,T3-A1,Cz-A1",
    ] {
        assert_eq!(find(&names(recording), &head), [0, 1, 2, 3].map(Some), "{recording}");
    }
}

#[test]
fn an_ambiguous_name_matches_nothing() {
    assert_eq!(find(&names("T3,T7"), &names("T7,Cz")), [None, Some(0)]);
    assert_eq!(find(&names("Fp1.,Fp1-REF"), &names("Fp1")), [None, None]);
    assert_eq!(find(&names("Fp1-F7,F3,Cz,T7"), &names("Fp1,F3,T7,Cz")), [None, Some(1), Some(3), Some(2)]);
}

#[test]
fn derivations_without_one_reference_are_bipolar() {
    let head = names("Fp1,F7,C3,C4,T7");
    assert_eq!(bipolar(&names("Fp1-F7,F7-T3,ECG"), &head), ["Fp1-F7", "F7-T3"]);
    assert_eq!(bipolar(&names("C3-A2,C4-A1"), &head).len(), 2);
    assert!(bipolar(&names("C3-Cz,C4-Cz"), &head).is_empty());
}

#[test]
fn other_signals_are_known_by_name() {
    let kinds = ["VEOG", "EEG EKG1-REF", "STI 014", "MEG 0113", "EEG 001", "E12"].map(other_signal);
    assert_eq!(kinds, [Some("EOG"), Some("ECG"), Some("trigger"), Some("MEG"), None, None]);
}

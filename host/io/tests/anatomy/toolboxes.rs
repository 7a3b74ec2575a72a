//! Landmarks come out in the frame and the unit of the electrodes.

use crate::files::{CAP, assert_near};
use esikit_io::mat::Value;
use esikit_io::toolbox::recording_from_value;

type Named<'a> = &'a [(&'a str, [f64; 3])];

fn landmarks(value: Value) -> [[f64; 3]; 3] {
    recording_from_value(&value, Default::default(), &Default::default()).unwrap().landmarks.unwrap()
}

fn places(points: Named) -> Vec<[f64; 3]> {
    points.iter().map(|(_, place)| *place).collect()
}

fn labels(points: Named) -> Value {
    Value::cells(points.iter().map(|(name, _)| Value::text(*name)))
}

fn structures(fields: &[&str], values: impl Iterator<Item = Value>) -> Value {
    let values = Vec::from_iter(values);
    let names = fields.iter().map(|name| name.to_string()).collect();
    Value::Struct { shape: vec![1, values.len() / fields.len()], names, values }
}

#[test]
fn of_eeglab() {
    let locations = |points: Named| {
        let entry = |&(name, place): &(&str, [f64; 3])| {
            [Value::text(name)].into_iter().chain(place.map(Value::number))
        };
        structures(&["labels", "X", "Y", "Z"], points.iter().flat_map(entry))
    };
    for count in [4, 7] {
        let info =
            Value::structure([("nosedir", Value::text("+Y")), ("nodatchans", locations(&CAP[count..]))]);
        let set = Value::structure([
            ("nbchan", Value::number(count as f64)),
            ("pnts", Value::number(2.0)),
            ("trials", Value::number(1.0)),
            ("srate", Value::number(100.0)),
            ("data", Value::array(&[count, 2], vec![1.0f64; 2 * count])),
            ("chanlocs", locations(&CAP[..count])),
            ("chaninfo", info),
        ]);
        assert_near(&landmarks(set), &CAP.map(|(_, [x, y, z])| [y, -x, z])[4..], 1e-3);
    }
}

#[test]
fn of_fieldtrip() {
    for count in [4, 7] {
        let fid = Value::structure([
            ("label", labels(&CAP[count..])),
            ("pos", Value::points(&places(&CAP[count..]))),
        ]);
        let elec = Value::structure([
            ("label", labels(&CAP[..count])),
            ("elecpos", Value::points(&places(&CAP[..count]))),
            ("unit", Value::text("mm")),
            ("fid", fid),
        ]);
        assert_near(&landmarks(elec), &places(&CAP[4..]), 1e-3);
    }
}

#[test]
fn of_brainstorm() {
    let cap = CAP.map(|(name, place)| (name, place.map(|value| 1e-3 * value)));
    let entry =
        |&(name, place): &(&str, [f64; 3])| [Value::text(name), Value::text("EEG"), Value::column(place)];
    let channels = structures(&["Name", "Type", "Loc"], cap[..4].iter().flat_map(entry));
    let digitised = Value::array(&[3, 3], places(&cap[4..]).concat());
    for points in [
        (
            "SCS",
            Value::structure(
                ["NAS", "LPA", "RPA"].into_iter().zip(places(&cap[4..]).into_iter().map(Value::row)),
            ),
        ),
        ("HeadPoints", Value::structure([("Label", labels(&cap[4..])), ("Loc", digitised)])),
    ] {
        let file = Value::structure([("Channel", channels.clone()), ("Comment", Value::text("cap")), points]);
        assert_near(&landmarks(file), &places(&CAP[4..]), 1e-3);
    }
}

use crate::files::*;
use esikit_io::read_atlas;
use esikit_model::Code;

const OF_VERTEX: [i32; 7] = [4, 0, 1, 2, 4, 9, 1];

#[test]
fn every_storage_gives_the_same_regions() {
    let gifti = storages().into_iter().map(|storage| gifti_atlas(&OF_VERTEX, storage).into_bytes());
    for file in gifti.chain([annot(&OF_VERTEX, false), annot(&OF_VERTEX, true)]) {
        let regions = read(file, read_atlas).unwrap().regions;
        assert_eq!(regions.names, ["cuneus", "insula"]);
        assert_eq!(regions.of_source, [1, -1, 0, -1, 1, -1, 0]);
    }
}

#[test]
fn the_medial_wall_is_no_region_under_any_name() {
    let named = |name| {
        read(gifti_atlas(&OF_VERTEX, PLAIN).replace("cuneus", name), read_atlas).unwrap().regions.names
    };
    for name in ["Unknown", "???", "L_Medial_wall", "Background+FreeSurfer_Defined_Medial_Wall", ""] {
        assert_eq!(named(name), ["insula"]);
    }
    assert_eq!(named("G&amp;S_front&#233;"), ["G&S_fronté", "insula"]);
}

#[test]
fn bad_atlases_get_their_cause() {
    let whole = annot(&OF_VERTEX, true);
    let with = |tail: &[i32]| read([&whole[..60], &integers(tail)].concat(), read_atlas);
    assert_refused(with(&[]), Code::MissingContent, "colour table");
    assert_refused(with(&[1, -3]), Code::UnsupportedFormat, "version 3");
    assert_refused(with(&[1, i32::MAX, 0]), Code::TooLarge, "labels");
    assert_refused(with(&[1, 5, i32::MAX]), Code::TooLarge, "name");
    assert_refused(read(integers(&[1 << 26, 0]), read_atlas), Code::TooLarge, "vertices");
    assert_refused(read(integers(&[2, 0, 0, 2, 0]), read_atlas), Code::DamagedFile, "vertex 2");
    assert_refused(read(annot(&[0, 2], true), read_atlas), Code::MissingContent, "named region");
    let repeated = gifti_atlas(&OF_VERTEX, PLAIN).replace("Key='3'", "Key='1'");
    assert_refused(read(repeated, read_atlas), Code::Inconsistent, "\"cuneus\" and \"unused\"");
    assert_refused(read(gifti_surface(PLAIN, ""), read_atlas), Code::MissingContent, "without labels");
    assert_refused(read(freesurfer(&[], ""), read_atlas), Code::UnsupportedFormat, "surface");
}

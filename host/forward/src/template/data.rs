//! The sections of the template's data file, which `tools/make_template.py` writes and describes. Each is
//! decoded when it is asked for. The file is part of the program, so a missing section is a bug and not bad
//! input.

use crate::surface::Point;

#[cfg(feature = "template")]
static FILE: &[u8] = include_bytes!("../../data/fsaverage.bin");
#[cfg(not(feature = "template"))]
static FILE: &[u8] = &[];

pub(crate) fn find(name: &str) -> Option<&'static [u8]> {
    let mut rest = FILE;
    loop {
        let end = rest.iter().position(|&byte| byte == 0)?;
        let (length, after) = rest[end + 1..].split_first_chunk()?;
        let (values, next) = after.split_at(u32::from_le_bytes(*length) as usize);
        if &rest[..end] == name.as_bytes() {
            return Some(values);
        }
        rest = next;
    }
}

fn section(name: &str) -> &'static [u8] {
    find(name).unwrap_or_else(|| panic!("the template has no section {name:?}"))
}

pub(crate) fn floats(name: &str) -> Vec<f64> {
    section(name).as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes).into()).collect()
}

pub(crate) fn integers(name: &str) -> Vec<usize> {
    section(name).as_chunks().0.iter().map(|&bytes| u16::from_le_bytes(bytes).into()).collect()
}

pub(crate) fn points(name: &str) -> Vec<Point> {
    floats(name).as_chunks().0.to_vec()
}

pub(crate) fn triangles(name: &str) -> Vec<[usize; 3]> {
    integers(name).as_chunks().0.to_vec()
}

pub(crate) fn lines(name: &str) -> Vec<String> {
    String::from_utf8_lossy(section(name)).lines().map(String::from).collect()
}

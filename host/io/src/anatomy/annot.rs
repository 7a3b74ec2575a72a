//! FreeSurfer's annotations: a colour for each vertex, and then a table that names the colours.

use super::atlas::{self, LABELS};
use super::bytes::{Cursor, check_count, damaged};
use esikit_model::{Regions, Result, limits, refuse};

const TABLE_TAG: i32 = 1;

/// It has no mark, but opens with a count and a vertex below that count. Text gives a count of over 2^27.
pub(super) fn is_annot(bytes: &[u8]) -> bool {
    Cursor(bytes).integers().is_ok_and(|[count, first]| count < 1 << 27 && (0..count).contains(&first))
}

pub(super) fn regions(bytes: &[u8]) -> Result<Regions> {
    let mut file = Cursor(bytes);
    let count = file.count("vertices", limits::SOURCES)?;
    let rows = file.rows(count)?;
    let mut colours = vec![-1; count];
    for row in rows {
        let [vertex, colour] = row.map(i32::from_be_bytes);
        let Some(slot) = usize::try_from(vertex).ok().and_then(|vertex| colours.get_mut(vertex)) else {
            return Err(damaged(format_args!("it labels vertex {vertex}, but has only {count}")));
        };
        *slot = colour.into();
    }
    if file.integer().ok() != Some(TABLE_TAG) {
        refuse!(
            MissingContent,
            "it has no colour table to name its regions",
            "Copy it again, or save it with its table"
        );
    }
    atlas::regions(&colours, table(file)?)
}

/// An old table opens with its length, and a new one with its version, negated.
fn table(mut file: Cursor) -> Result<Vec<(i64, String)>> {
    let first = file.integer()?;
    let numbered = first < 0;
    let count = match first {
        0.. => {
            let _source = file.name()?;
            first as usize
        }
        -2 => {
            let _highest_number = file.integer()?;
            let _source = file.name()?;
            file.count("labels", LABELS)?
        }
        _ => refuse!(
            UnsupportedFormat,
            ("its colour table is of version {}, and only 2 is known", first.unsigned_abs()),
            "Copy it again, or convert it to GIfTI"
        ),
    };
    check_count("labels", count, LABELS)?;
    let entry = |_| {
        if numbered {
            file.integer()?;
        }
        let name = file.name()?;
        let [red, green, blue, _transparency] = file.integers()?.map(i64::from);
        Ok((red + (green << 8) + (blue << 16), name))
    };
    (0..count).map(entry).collect()
}

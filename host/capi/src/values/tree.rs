//! A value as C sees it.

use crate::array::{ESI_COLUMN_MAJOR, ESI_F32, ESI_F64, esi_array, is_row_major, slice};
use crate::parts::numbers;
use crate::text::{Text, c_string};
use esikit_io::mat;
use esikit_io::mat::{Numeric, Value};
use esikit_model::settings::Precision;
use esikit_model::{Numbers, Result, limits, refuse};
use std::ffi::CString;
use std::ptr::null;

/// Numbers, which the library copies.
pub const ESI_TREE_NUMBERS: u32 = 1;
/// Into the library only: numbers that it borrows, as `esi_parts_lend_array` does.
pub const ESI_TREE_LENT: u32 = 2;
/// Out of the library only: doubles that are 0 or 1.
pub const ESI_TREE_LOGICAL: u32 = 3;
/// One row of text for each name.
pub const ESI_TREE_TEXT: u32 = 4;
pub const ESI_TREE_CELL: u32 = 5;
/// The names are its fields. The items are all those of the first element, then of the second, and so on.
pub const ESI_TREE_STRUCT: u32 = 6;
/// Its one name says what stands here. Going in, that is what the library cannot use, such as "a function". Coming
/// out, it is a time course to get with `esi_result_read`, as elements of the array's type.
pub const ESI_TREE_OTHER: u32 = 7;
/// Values that nest deeper than this are not read.
pub const ESI_TREE_NESTING: usize = 16;

const _: () = assert!(ESI_TREE_NESTING == mat::NESTING);

/// A MATLAB value. Members that its kind does not use are zero.
#[repr(C)]
pub struct esi_tree {
    pub kind: u32,
    /// In column-major order. For cells and structures, only the shape.
    pub array: esi_array,
    pub names: *const Text,
    pub name_count: usize,
    pub items: *const esi_tree,
    pub item_count: usize,
}

impl esi_tree {
    /// # Safety
    /// The pointers of this value, and of every value in it, are as their other members say. Numbers that are lent
    /// outlive what is returned, unchanged.
    pub unsafe fn raised(&self) -> Result<Value> {
        // SAFETY: by this function's contract.
        unsafe { self.raised_within(ESI_TREE_NESTING, &mut 0) }
    }

    /// # Safety
    /// As for [`raised`](Self::raised).
    unsafe fn raised_within(&self, depth: usize, count: &mut usize) -> Result<Value> {
        let Some(depth) = depth.checked_sub(1) else { return Ok(Value::Unread("nested too deeply".into())) };
        *count = count.saturating_add(self.item_count).saturating_add(self.name_count);
        limits::check_count("values", *count, mat::VALUES)?;
        // SAFETY: a value's names and items are as many as it says.
        let (names, items) =
            unsafe { (slice(self.names, self.name_count)?, slice(self.items, self.item_count)?) };
        let names = names.iter().map(Text::lossy).collect::<Result<Vec<_>>>()?;
        // SAFETY: this function's contract covers the items.
        let items = items
            .iter()
            .map(|item| unsafe { item.raised_within(depth, count) })
            .collect::<Result<Vec<_>>>()?;
        let shape = self.array.axes()?.to_vec();
        let fits = |each: usize| limits::bytes(&shape, each) == items.len() as u64;
        Ok(match self.kind {
            ESI_TREE_NUMBERS | ESI_TREE_LENT if !is_row_major(self.array.order)? => {
                // SAFETY: by this function's contract.
                Value::array(&shape, unsafe { numbers(&self.array, self.kind == ESI_TREE_LENT) }?)
            }
            ESI_TREE_TEXT => Value::Text(names),
            ESI_TREE_CELL if fits(1) => Value::Cell { shape, items },
            ESI_TREE_STRUCT if fits(names.len()) => Value::Struct { shape, names, values: items },
            ESI_TREE_OTHER => Value::Unread(names.concat()),
            kind => refuse!(
                BadArgument,
                "a value of kind {kind} disagrees with its order, shape or items",
                "See esi_tree"
            ),
        })
    }
}

/// A tree for C, and all that it points into.
#[repr(C)]
pub struct Lowered {
    root: esi_tree,
    store: Store,
    value: Value,
}

#[derive(Default)]
struct Store {
    texts: Vec<Vec<CString>>,
    names: Vec<Vec<Text>>,
    items: Vec<Vec<esi_tree>>,
}

impl Lowered {
    pub fn new(value: Value, courses: Precision) -> Result<Self> {
        let mut store = Store::default();
        let root = store.lower(&value, if courses == Precision::F32 { ESI_F32 } else { ESI_F64 })?;
        Ok(Self { root, store, value })
    }
}

impl Store {
    fn lower(&mut self, value: &Value, course_element: u32) -> Result<esi_tree> {
        let (kind, shape, names, items): (_, &[usize], &[String], &[Value]) = match value {
            Value::Numeric(Numeric { shape, logical: true, .. }) => (ESI_TREE_LOGICAL, shape, &[], &[]),
            Value::Numeric(Numeric { shape, .. }) => (ESI_TREE_NUMBERS, shape, &[], &[]),
            Value::Text(rows) => (ESI_TREE_TEXT, &[], rows, &[]),
            Value::Cell { shape, items } => (ESI_TREE_CELL, shape, &[], items),
            Value::Struct { shape, names, values } => (ESI_TREE_STRUCT, shape, names, values),
            Value::Unread(name) => (ESI_TREE_OTHER, &[], std::slice::from_ref(name), &[]),
        };
        let (data, element) = match value {
            Value::Numeric(Numeric { numbers: Numbers::F32(all), .. }) => {
                ((**all).as_ref().as_ptr().cast(), ESI_F32)
            }
            Value::Numeric(Numeric { numbers: Numbers::F64(all), .. }) => {
                ((**all).as_ref().as_ptr().cast(), ESI_F64)
            }
            _ => (null(), if kind == ESI_TREE_OTHER { course_element } else { 0 }),
        };
        let texts = Vec::from_iter(names.iter().cloned().map(c_string));
        // SAFETY: the store keeps the texts for as long as the tree.
        let names = Vec::from_iter(texts.iter().map(|text| unsafe { Text::lent(text) }));
        // SAFETY: the unit is static.
        let array = unsafe { esi_array::view(data, element, shape, c"") }?;
        let items = items.iter().map(|item| self.lower(item, course_element)).collect::<Result<Vec<_>>>()?;
        let lowered = esi_tree {
            kind,
            array: esi_array { order: ESI_COLUMN_MAJOR, ..array },
            names: names.as_ptr(),
            name_count: names.len(),
            items: items.as_ptr(),
            item_count: items.len(),
        };
        self.texts.push(texts);
        self.names.push(names);
        self.items.push(items);
        Ok(lowered)
    }
}

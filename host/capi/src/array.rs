//! Arrays in both directions. All casts of a caller's numbers are here.

use crate::text::Text;
use esikit_model::{Result, limits, refuse};
use esikit_stream::{Block, Input, Output};
use std::ffi::{CStr, c_void};

/// The types of elements: float, double, int32_t and int64_t.
pub const ESI_F32: u32 = 1;
pub const ESI_F64: u32 = 2;
pub const ESI_I32: u32 = 3;
pub const ESI_I64: u32 = 4;
/// In results only: two doubles, the real and the imaginary part.
pub const ESI_COMPLEX: u32 = 5;
/// In results only: an int64_t that is a source of the head, so that MATLAB can count it from 1.
pub const ESI_SOURCE: u32 = 6;

/// The last axis is fastest, as in C.
pub const ESI_ROW_MAJOR: u32 = 0;
/// The first axis is fastest, as in MATLAB.
pub const ESI_COLUMN_MAJOR: u32 = 1;
/// For channels x samples: one channel after another.
pub const ESI_PLANAR: u32 = ESI_ROW_MAJOR;
/// For channels x samples: one sample after another.
pub const ESI_INTERLEAVED: u32 = ESI_COLUMN_MAJOR;

pub const ESI_MAX_RANK: usize = 8;

/// An array with no gaps between its elements.
#[repr(C)]
pub struct esi_array {
    /// Aligned for its type. May be null if there are no elements.
    pub data: *const c_void,
    pub element: u32,
    pub order: u32,
    /// The number of axes, whose lengths open `shape`.
    pub rank: usize,
    pub shape: [usize; ESI_MAX_RANK],
    /// Null or empty for the default, or for none.
    pub unit: Text,
}

/// The caller's room for an array, of which the start is filled.
#[repr(C)]
pub struct esi_buffer {
    /// Aligned for its type, and apart from the call's inputs.
    pub data: *mut c_void,
    /// ESI_F32 or ESI_F64.
    pub element: u32,
    pub order: u32,
    /// In elements.
    pub capacity: usize,
}

pub fn is_row_major(order: u32) -> Result<bool> {
    match order {
        ESI_PLANAR => Ok(true),
        ESI_INTERLEAVED => Ok(false),
        _ => refuse!(BadArgument, "{order} is no order", "Use ESI_ROW_MAJOR or ESI_COLUMN_MAJOR"),
    }
}

/// `data`, if a slice of `count` can start there.
fn checked<T>(data: *const c_void, count: usize) -> Result<*mut T> {
    if count == 0 {
        return Ok(std::ptr::dangling_mut());
    }
    if data.is_null() || !data.cast::<T>().is_aligned() {
        refuse!(
            BadArgument,
            "an array's data are null or not aligned",
            "Point to {count} elements of its type"
        );
    }
    if count > isize::MAX as usize / size_of::<T>() {
        refuse!(TooLarge, "{count} elements cannot be in memory", "Check the array's size");
    }
    Ok(data.cast_mut().cast())
}

/// `count` things that a caller passed.
///
/// # Safety
/// They are there, and stay unchanged for `'a`.
pub unsafe fn slice<'a, T>(data: *const T, count: usize) -> Result<&'a [T]> {
    let data = checked(data.cast(), count)?;
    // SAFETY: by this function's contract and the checks.
    Ok(unsafe { std::slice::from_raw_parts(data, count) })
}

impl esi_array {
    /// Of the library's own data, in row-major order.
    ///
    /// # Safety
    /// `unit` outlives every use of the view.
    pub unsafe fn view(data: *const c_void, element: u32, axes: &[usize], unit: &CStr) -> Result<Self> {
        limits::check_count("axes", axes.len(), ESI_MAX_RANK)?;
        let shape = std::array::from_fn(|axis| axes.get(axis).copied().unwrap_or(0));
        // SAFETY: by this function's contract.
        let unit = unsafe { Text::lent(unit) };
        Ok(Self { data, element, order: ESI_ROW_MAJOR, rank: axes.len(), shape, unit })
    }

    pub fn axes(&self) -> Result<&[usize]> {
        limits::check_count("axes", self.rank, ESI_MAX_RANK)?;
        Ok(&self.shape[..self.rank])
    }

    /// # Safety
    /// `data` holds as many `T` as the shape says, which stay unchanged while they are borrowed.
    pub unsafe fn values<T>(&self) -> Result<&[T]> {
        let count = usize::try_from(limits::bytes(self.axes()?, 1)).unwrap_or(usize::MAX);
        // SAFETY: by this function's contract.
        unsafe { slice(self.data.cast(), count) }
    }

    /// # Safety
    /// Its data are as its other members say, and stay unchanged while they are borrowed.
    pub unsafe fn block(&self) -> Result<Block<Input<'_>>> {
        // SAFETY: by this function's contract; each arm reads the type that `element` names.
        let values = unsafe {
            match self.element {
                ESI_F32 => Input::F32(self.values()?),
                ESI_F64 => Input::F64(self.values()?),
                other => {
                    refuse!(BadArgument, "the block's element type is {other}", "Use ESI_F32 or ESI_F64")
                }
            }
        };
        Ok(Block { values, planar: is_row_major(self.order)? })
    }
}

impl esi_buffer {
    /// Its first `count` elements.
    ///
    /// # Safety
    /// Its data are as its other members say, and nothing else refers to them while they are borrowed: not an input
    /// of the call, nor what this gave before.
    pub unsafe fn values_mut(&self, count: usize) -> Result<Block<Output<'_>>> {
        if self.capacity < count {
            refuse!(BadArgument, ("the buffer holds {} elements", self.capacity), "Give room for {count}");
        }
        // SAFETY: by this function's contract; each arm takes the type that `element` names.
        let values = unsafe {
            match self.element {
                ESI_F32 => Output::F32(std::slice::from_raw_parts_mut(checked(self.data, count)?, count)),
                ESI_F64 => Output::F64(std::slice::from_raw_parts_mut(checked(self.data, count)?, count)),
                other => {
                    refuse!(BadArgument, "the buffer's element type is {other}", "Use ESI_F32 or ESI_F64")
                }
            }
        };
        Ok(Block { values, planar: is_row_major(self.order)? })
    }
}

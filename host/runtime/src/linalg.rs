//! The table "esikit.linalg/1".

use crate::call::misuse;
use crate::session::serve;
use esikit_abi as abi;
use esikit_model::Result;
use esikit_model::numerics::nalgebra::{Dyn, U1, ViewStorage, ViewStorageMut};
use esikit_model::numerics::{Operand, Product, View, ViewMut};
use std::ptr::NonNull;

pub(crate) static LINALG: abi::esi_linalg = abi::esi_linalg {
    size: size_of::<abi::esi_linalg>() as u32,
    multiply: Some(multiply),
    symmetric_eigen: Some(symmetric_eigen),
    svd: Some(svd),
    cholesky: Some(cholesky),
};

/// A pointer, shape and strides that nalgebra can take.
type Parts = (*mut f64, (Dyn, Dyn), (U1, Dyn));

/// An empty matrix may have any pointer.
fn parts(data: *const f64, rows: i64, columns: i64, stride: i64) -> Result<Parts> {
    let empty = rows == 0 || columns == 0;
    if rows < 0 || columns < 0 || (!empty && (data.is_null() || (stride < rows && columns > 1))) {
        return Err(misuse(format_args!(
            "it passed a null matrix, or one of {rows} x {columns} with stride {stride}"
        )));
    }
    let data = if empty { NonNull::dangling().as_ptr() } else { data.cast_mut() };
    Ok((data, (Dyn(rows as usize), Dyn(columns as usize)), (U1, Dyn(stride.max(rows) as usize))))
}

/// # Safety
/// `matrix` is null, or describes memory that lives for `'a`.
unsafe fn input<'a>(matrix: *const abi::esi_matrix) -> Result<View<'a>> {
    // SAFETY: by this function's contract.
    unsafe {
        let matrix = matrix.as_ref().ok_or_else(|| misuse("it passed a null matrix"))?;
        let (data, shape, strides) = parts(matrix.data, matrix.rows, matrix.columns, matrix.stride)?;
        Ok(View::from_data(ViewStorage::from_raw_parts(data, shape, strides)))
    }
}

/// # Safety
/// Each pointer is null or has room for its values.
unsafe fn write<const N: usize>(outputs: [(*mut f64, &[f64]); N]) -> Result<()> {
    if outputs.iter().any(|(out, values)| out.is_null() && !values.is_empty()) {
        return Err(misuse("it passed null for the output of a decomposition"));
    }
    for (out, values) in outputs.into_iter().filter(|(_, values)| !values.is_empty()) {
        // SAFETY: by this function's contract.
        unsafe { out.copy_from_nonoverlapping(values.as_ptr(), values.len()) };
    }
    Ok(())
}

unsafe extern "C" fn multiply(
    host: *const abi::esi_host,
    flags: u32,
    scale: f64,
    a: *const abi::esi_matrix,
    b: *const abi::esi_matrix,
    out: *mut f64,
    out_stride: i64,
) -> i32 {
    let has = |flag: u32| flags & flag != 0;
    // SAFETY: the plugin passes its host, two matrices, and room for their product that overlaps neither.
    unsafe {
        serve(host, |session| {
            let a = Operand { view: input(a)?, transposed: has(abi::ESI_MULTIPLY_TRANSPOSE_A) };
            let b = Operand { view: input(b)?, transposed: has(abi::ESI_MULTIPLY_TRANSPOSE_B) };
            let (data, shape, strides) = parts(out, a.shape().0 as i64, b.shape().1 as i64, out_stride)?;
            let product = Product {
                a,
                b,
                scale,
                add: has(abi::ESI_MULTIPLY_ADD),
                lower: has(abi::ESI_MULTIPLY_LOWER),
                upper_a: has(abi::ESI_MULTIPLY_UPPER_A),
            };
            if a.shape().1 != b.shape().0 || (product.lower && shape.0 != shape.1) {
                return Err(misuse(format_args!(
                    "it asked for the product of matrices of {:?} and {:?}",
                    a.shape(),
                    b.shape()
                )));
            }
            session
                .job
                .compute()
                .multiply(ViewMut::from_data(ViewStorageMut::from_raw_parts(data, shape, strides)), product);
            Ok(())
        })
    }
}

/// # Safety
/// As for [`input`].
unsafe fn square<'a>(matrix: *const abi::esi_matrix) -> Result<View<'a>> {
    // SAFETY: by this function's contract.
    let view = unsafe { input(matrix) }?;
    if view.is_square() {
        Ok(view)
    } else {
        Err(misuse(format_args!("it passed a matrix of {:?} where a square one is needed", view.shape())))
    }
}

unsafe extern "C" fn symmetric_eigen(
    host: *const abi::esi_host,
    a: *const abi::esi_matrix,
    values: *mut f64,
    vectors: *mut f64,
) -> i32 {
    // SAFETY: the plugin passes its host, a matrix, and outputs of the sizes that the ABI gives.
    unsafe {
        serve(host, |session| {
            let eigen = session.job.compute().symmetric_eigen(square(a)?)?;
            write([(values, eigen.values.as_slice()), (vectors, eigen.vectors.as_slice())])
        })
    }
}

unsafe extern "C" fn svd(
    host: *const abi::esi_host,
    a: *const abi::esi_matrix,
    u: *mut f64,
    values: *mut f64,
    v: *mut f64,
) -> i32 {
    // SAFETY: the plugin passes its host, a matrix, and outputs of the sizes that the ABI gives.
    unsafe {
        serve(host, |session| {
            let svd = session.job.compute().svd(input(a)?)?;
            write([(u, svd.u.as_slice()), (values, svd.values.as_slice()), (v, svd.v.as_slice())])
        })
    }
}

unsafe extern "C" fn cholesky(host: *const abi::esi_host, a: *const abi::esi_matrix, lower: *mut f64) -> i32 {
    // SAFETY: the plugin passes its host, a matrix, and an output of its size.
    unsafe { serve(host, |session| write([(lower, session.job.compute().cholesky(square(a)?)?.as_slice())])) }
}

"""libesikit through ctypes, which releases the GIL for each call. See include/esikit.h."""

import ctypes
import json
import os
import sys
from ctypes import POINTER, c_char_p, c_double, c_int32, c_size_t, c_uint32, c_void_p
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

OK, BAD_INPUT, FAILED, CANCELLED, NOT_FINITE, REFIT_FAILED = range(6)
ROW_MAJOR, COLUMN_MAJOR = 0, 1
MAX_RANK = 8
FLOATS = {np.dtype("f4"): 1, np.dtype("f8"): 2}
RESULT_TYPES = {2: "f8", 4: "i8", 5: "c16", 6: "i8"}


class Error(Exception):
    """A call failed. The message names the cause and the remedy."""

    #: A stable name for the kind of fault, such as "bad-setting".
    code = "bad-argument"


class InputError(Error, ValueError):
    """Other arguments or other input would mend it."""


class Cancelled(Error):
    """The progress function returned False."""

    code = "cancelled"


class EsikitWarning(UserWarning):
    """Something is suspect, though there is a result."""


class Array(ctypes.Structure):
    _fields_ = (
        ("data", c_void_p),
        ("element", c_uint32),
        ("order", c_uint32),
        ("rank", c_size_t),
        ("shape", c_size_t * MAX_RANK),
        ("unit", c_char_p),
    )


class Buffer(ctypes.Structure):
    _fields_ = (("data", c_void_p), ("element", c_uint32), ("order", c_uint32), ("capacity", c_size_t))


Log = ctypes.CFUNCTYPE(None, c_void_p, c_int32, c_char_p)
Progress = ctypes.CFUNCTYPE(c_int32, c_void_p, c_char_p, c_double)


class Monitor(ctypes.Structure):
    _fields_ = (("log", Log), ("progress", Progress), ("user", c_void_p))


def _find() -> Path:
    if chosen := os.environ.get("ESIKIT_LIBRARY"):
        return Path(chosen).resolve()
    name = {"win32": "esikit.dll", "darwin": "libesikit.dylib"}.get(sys.platform, "libesikit.so")
    package = Path(__file__).resolve().parent
    folders = [package / "_native"]
    if package.match("sdk/python/esikit"):
        # In the release archive, or in a checkout.
        folders.append(package.parents[2] / "lib")
        folders.append(package.parents[2] / os.environ.get("CARGO_TARGET_DIR", "target") / "release")
    for folder in folders:
        if (folder / name).exists():
            return folder / name
    raise ImportError(f"{name} is not in {folders[-1]}. Install esikit with pip, or run make in its checkout")


PATH = _find()
lib = ctypes.CDLL(str(PATH))
# Every other argument is a pointer: bytes, None, a Handle, or a ctypes object.
lib.esi_last_error.restype = lib.esi_version.restype = c_char_p
lib.esi_parts_set_number.argtypes = (c_void_p, c_char_p, c_double)
lib.esi_parts_set_names.argtypes = (c_void_p, c_char_p, POINTER(c_char_p), c_size_t)
lib.esi_set_language(b"python")


def version() -> str:
    return str(lib.esi_version().decode())


def last_error() -> str:
    return str(lib.esi_last_error().decode(errors="replace"))


def check(status: int) -> None:
    if status != OK:
        error = {BAD_INPUT: InputError, CANCELLED: Cancelled}.get(status, Error)(last_error())
        error.code = described(lib.esi_last_error_describe)["code"]
        raise error


def c_text(text: str | os.PathLike[str]) -> bytes:
    encoded = os.fsencode(text) if isinstance(text, os.PathLike) else text.encode(errors="surrogateescape")
    if b"\0" in encoded:
        raise InputError(f"{text!r} holds a NUL character. Remove it")
    return encoded


def said(function: Any, *arguments: Any) -> str:
    """The text that `function` hands back."""
    out = c_char_p()
    check(function(*arguments, ctypes.byref(out)))
    try:
        return (out.value or b"").decode()
    finally:
        lib.esi_text_free(out)


def described(function: Any, *arguments: Any) -> Any:
    return json.loads(said(function, *arguments))


class Handle:
    """One of the library's objects. It keeps alive whatever that object borrows from."""

    def __init__(self, kind: str, *borrowed: object) -> None:
        self._as_parameter_ = c_void_p()
        self._free = getattr(lib, f"esi_{kind}_free")
        self.borrowed = list(borrowed)

    @property
    def out(self) -> Any:
        """For the call that makes it."""
        return ctypes.byref(self._as_parameter_)

    def __del__(self) -> None:
        self._free(self._as_parameter_)

    def __reduce__(self) -> NoReturn:
        raise TypeError("this object lives in libesikit and cannot be pickled. Send its file or its arrays")


def floats(values: Any, name: str) -> NDArray[Any]:
    """`values` as the library takes them. An array of floats without gaps, in either order, is not copied."""
    if np.ma.is_masked(values):
        raise InputError(f"{name} has masked values. Fill them, or mark their channels as bad")
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} is not an array: {error}") from None
    if array.dtype.kind not in "fiub" or array.ndim > MAX_RANK:
        found = f"a {type(values).__name__} of {array.dtype}, shape {array.shape}"
        raise InputError(f"{name} is {found}. Give an array of real numbers")
    if array.dtype in FLOATS and array.flags.forc and array.flags.aligned:
        return array
    return np.array(array, dtype="f4" if array.dtype.char == "f" else "f8", order="C")


def as_array(array: NDArray[Any], unit: str = "") -> Array:
    """`array` is from `floats`, and must outlive what is returned."""
    order = ROW_MAJOR if array.flags.c_contiguous else COLUMN_MAJOR
    return Array(array.ctypes.data, FLOATS[array.dtype], order, array.ndim, array.shape, c_text(unit))


def as_buffer(out: NDArray[Any], shape: tuple[int, ...], order: int | None) -> Buffer:
    """`order` is None if `out` has neither."""
    if out.shape != shape or out.dtype not in FLOATS or order is None or not out.flags.writeable:
        raise InputError(f"out must be a writable, contiguous array of float32 or float64, of shape {shape}")
    return Buffer(out.ctypes.data, FLOATS[out.dtype], order, out.size)

"""Heads and recordings, from files, arrays and MNE's objects."""

import ctypes
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _mne
from ._library import Handle, InputError, as_array, c_text, check, described, floats, lib
from ._schema import fields
from ._settings import new_settings
from ._watching import warn, watched

# Smaller arrays are copied, so that their owner is free to change them.
_BORROWED_BYTES = 8 << 20


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def _gather(parts: dict[str, Any], role: str) -> Handle:
    allowed = fields(role)
    if unknown := sorted(parts.keys() - allowed.keys()):
        raise InputError(f"there is no part {unknown[0]!r}. There are: {', '.join(sorted(allowed))}")
    handle, length_unit = Handle("parts"), parts.pop("length_unit", "")
    check(lib.esi_parts_new(handle.out))
    for name, value in parts.items():
        field = allowed[name]
        key = c_text(field.name)
        if field.kind == "names":
            items = value.split(",") if isinstance(value, str) else value
            names = [c_text(item.decode() if isinstance(item, bytes) else str(item)) for item in items]
            check(lib.esi_parts_set_names(handle, key, (ctypes.c_char_p * len(names))(*names), len(names)))
        elif field.kind == "number":
            check(lib.esi_parts_set_number(handle, key, float(value)))
        elif field.kind == "text":
            check(lib.esi_parts_set_text(handle, key, c_text(value)))
        else:
            array = floats(value, name)
            borrowed = array.nbytes >= _BORROWED_BYTES
            handle.borrowed += [array] * borrowed
            put = lib.esi_parts_lend_array if borrowed else lib.esi_parts_set_array
            check(put(handle, key, ctypes.byref(as_array(array, length_unit if field.unit == "m" else ""))))
    return handle


def given_parts(source: Any, main: str, parts: Mapping[str, Any]) -> dict[str, Any]:
    """The parts of a mapping, or the `main` one, and `parts` over them."""
    own = source if isinstance(source, Mapping) else {main: source}
    pairs = [*own.items(), *parts.items()]
    return {name.replace("/", "_"): value for name, value in pairs if value is not None}


def _numbered(count: int) -> list[str]:
    return [f"channel {index}" for index in range(count)]


class Head:
    """A lead field with its channels and sources. Reusing one saves reading it, and work between fits.

    `source` is a path, an `mne.Forward`, a lead field (channels x sources x 3, channels x 3 sources or
    channels x sources), or a mapping of parts. Named arguments are the "read" settings for a path, and else
    further parts, named as in the HDF5 format: `positions`, `channels`, `normals`, `regions` and so on.

    A large lead field is not copied: leave it unchanged while the head is in use.
    """

    def __init__(self, source: Any = None, **parts: Any) -> None:
        self._handle, self._spaces = Handle("head"), None
        if isinstance(source, Handle):
            self._handle = source
        elif is_path(source):
            check(lib.esi_head_read(c_text(source), new_settings(parts, ["read"]), self._handle.out))
        else:
            if _mne.is_object(source):
                source, self._spaces = _mne.head_parts(source)
            gathered = _gather(self._completed(given_parts(source, "leadfield", parts)), "head")
            self._handle.borrowed.append(gathered)
            check(lib.esi_head_new(gathered, self._handle.out))
        description = described(lib.esi_head_describe, self._handle)
        self.channels: list[str] = description["channels"]
        self.source_count: int = description["source_count"]
        self.region_names: list[str] = description["region_names"]
        #: The standard anatomy that the sources belong to, such as "fsaverage".
        self.space: str | None = description["space"]

    @staticmethod
    def _completed(parts: dict[str, Any]) -> dict[str, Any]:
        leadfield = parts["leadfield"] = floats(parts.get("leadfield"), "the lead field")
        if leadfield.ndim not in (2, 3):
            raise InputError(f"the lead field's shape is {leadfield.shape}. Give channels x sources x 3")
        parts.setdefault("channels", _numbered(len(leadfield)))
        if "positions" not in parts:
            count = leadfield.shape[1]
            warn(
                f"the head has no positions, so it is taken to have {count} sources along a line: distances,"
                " pictures and estimators that use geometry mean nothing. Give positions"
            )
            parts["positions"] = np.outer(np.linspace(-0.07, 0.07, count), [1, 0, 0])
        return parts

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes it in esikit's format, and never in place of a file that it came from."""
        with watched() as monitor:
            check(lib.esi_head_save(self._handle, c_text(path), monitor))

    def __repr__(self) -> str:
        return f"<esikit.Head: {len(self.channels)} channels, {self.source_count} sources>"


def _checksum(array: NDArray[Any]) -> int:
    return int(array.ravel(order="K").view(f"u{array.itemsize}").sum(dtype="u8"))


class Recording:
    """Channels, with any of samples and covariances.

    `source` is a path; MNE's Raw, Epochs, Evoked, Covariance (of the data) or Info; an array of channels x
    samples or epochs x channels x samples; or a mapping of parts. Named arguments are the "read" settings for
    a path, and else further parts, named as in the HDF5 format: `sfreq`, `channels`, `tmin`, `nave`, `unit`,
    `bads`, `electrodes`, `noise_cov` and so on.

    Large data are not copied: leave them unchanged until their results' time courses have been read.
    """

    def __init__(self, source: Any = None, **parts: Any) -> None:
        self._handle = Handle("recording")
        self._checksums: list[tuple[NDArray[Any], int]] = []
        if isinstance(source, Handle):
            self._handle = source
        elif is_path(source):
            check(lib.esi_recording_read(c_text(source), new_settings(parts, ["read"]), self._handle.out))
        else:
            if _mne.is_object(source):
                source, parts = _mne.recording_parts(source, parts), {}
            gathered = _gather(self._completed(given_parts(source, "data", parts)), "recording")
            self._handle.borrowed.append(gathered)
            self._checksums = [(a, _checksum(a)) for a in gathered.borrowed if isinstance(a, np.ndarray)]
            check(lib.esi_recording_new(gathered, self._handle.out))
        description = described(lib.esi_recording_describe, self._handle)
        self.channels: list[str] = description["channels"]
        self.bads: list[str] = description["bads"]
        self.sfreq: float | None = description["sfreq"]
        self.sample_count: int = description["sample_count"]
        self.unit: str = description["unit"]

    @staticmethod
    def _completed(parts: dict[str, Any]) -> dict[str, Any]:
        for name in ("data", "data_cov", "noise_cov"):
            if _mne.is_object(parts.get(name)):
                parts = _mne.with_covariance(parts, name)
            elif name in parts:
                array = parts[name] = floats(parts[name], name)
                parts.setdefault("channels", _numbered(array.shape[-2] if array.ndim > 1 else 1))
        return parts

    def _check_unchanged(self) -> None:
        if any(_checksum(array) != checksum for array, checksum in self._checksums):
            raise InputError("the data have changed since they were given. Solve again, or pass a copy")

    def __repr__(self) -> str:
        return f"<esikit.Recording: {len(self.channels)} channels, {self.sample_count} samples>"

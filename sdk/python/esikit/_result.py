"""Results."""

import ctypes
import dataclasses
import html
import os
import tempfile
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NoReturn

import numpy as np
from numpy.typing import DTypeLike, NDArray

from . import _mne
from ._arguments import Arguments
from ._inputs import Recording
from ._library import (
    COLUMN_MAJOR,
    RESULT_TYPES,
    ROW_MAJOR,
    Array,
    Handle,
    InputError,
    as_buffer,
    c_text,
    check,
    described,
    lib,
    said,
)
from ._settings import new_settings
from ._stream import Stream
from ._watching import OnProgress, watched


def _read_only(name: str) -> str:
    return (
        f"a result's {name} cannot be replaced, since save and report write what the library holds."
        " Work on a copy in a variable of your own, as in mine = result.map.copy()"
    )


class Group(Mapping[str, Any]):
    """The fields of a result under one name, such as `dipoles`, as items or as attributes."""

    def __init__(self, result: "Result", name: str) -> None:
        self._result, self._prefix = result, f"{name}/"

    def __iter__(self) -> Iterator[str]:
        return (key.removeprefix(self._prefix) for key in self._result if key.startswith(self._prefix))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, name: str) -> Any:
        return self._result[self._prefix + name]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in list(self):
            raise AttributeError(name)
        return self[name]

    def __setitem__(self, name: str, value: object) -> NoReturn:
        raise TypeError(_read_only(self._prefix + name))

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(_read_only(self._prefix + name))
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"<{', '.join(self) or 'nothing'}>"


class _Array:
    """An array of a result. One that the result lacks is an AttributeError that says why, unless a caller has
    taken its name for an attribute."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, result: "Result | None", owner: type) -> NDArray[Any]:
        if result is None:
            raise AttributeError(self.name)
        try:
            array: NDArray[Any] = result[self.name]
        except KeyError as error:
            raise AttributeError(error.args[0]) from None
        return array


class _Field(_Array):
    """An array whose name no caller can take."""

    def __set__(self, result: "Result", value: object) -> NoReturn:
        raise AttributeError(_read_only(self.name))


class Result:
    """An estimate and the fit behind it. Fields are named as in the result file, and `keys()` lists them.

    Time courses are made when they are first read. The other arrays are read-only views of the library's.
    """

    map = _Field()
    positions = _Field()
    sources = _Field()
    kernel = _Field()
    timecourses = _Field()
    times = _Field()
    vectors = _Field()
    orientations = _Field()
    peak_error = _Array()
    spread = _Array()

    def __init__(
        self,
        handle: Handle,
        recording: Recording | None = None,
        spaces: _mne.Spaces | None = None,
        saving: Mapping[str, Any] | None = None,
    ) -> None:
        """Results come from `solve`, `fit` and `load`."""
        self._handle, self._recording, self._spaces, self._saving = (
            handle,
            recording,
            spaces,
            dict(saving or {}),
        )
        self._runs: list[Recording] = []
        self._arrays: dict[str, NDArray[Any]] = {}
        #: All that is known of how it was made.
        self.record: dict[str, Any] = described(lib.esi_result_describe, handle)
        self.estimator: str = self.record["estimator"]
        self.options: dict[str, Any] = self.record["options"]
        self.channels: list[str] = self.record["channels"]
        self.rank: int = self.record["rank"]
        self.converged: bool = self.record["converged"]
        self.warnings: list[str] = self.record["warnings"]
        #: The map's strongest source.
        self.peak: int | None = self.record["peak"]
        #: The standard anatomy that the sources belong to, such as "fsaverage".
        self.space: str | None = self.record["space"]
        #: Two results have the same one when their sources correspond one to one.
        self.source_space: str = self.record["source_space"]
        self._mesh_space: str | None = self.space or self.record["registered_to"]

    def __setattr__(self, name: str, value: object) -> None:
        """A caller's own attributes are allowed, but none that would hide an array or a group of them."""
        arrays = vars(self).get("record", {}).get("arrays", ())
        if name in ("regions", "dipoles", "extra") or any(name == key.partition("/")[0] for key in arrays):
            raise AttributeError(_read_only(name))
        super().__setattr__(name, value)

    def __setitem__(self, name: str, value: object) -> NoReturn:
        raise TypeError(_read_only(name))

    @property
    def regions(self) -> Group:
        return Group(self, "regions")

    @cached_property
    def conditions(self) -> Group:
        """Unlike a plain property, this leaves the name to a caller whose result has one condition."""
        return Group(self, "conditions")

    @property
    def dipoles(self) -> Group:
        return Group(self, "dipoles")

    @property
    def extra(self) -> Group:
        return Group(self, "extra")

    def _lists(self) -> dict[str, list[str]]:
        names = self.record["region_names"]
        lists = {"regions/names": names, "conditions/names": self.record["condition_names"]}
        return {"channels": self.channels} | {name: items for name, items in lists.items() if items}

    def keys(self) -> list[str]:
        return [*self.record["arrays"], *self._lists()]

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def _array(self, name: str) -> Array:
        array = Array()
        check(lib.esi_result_array(self._handle, c_text(name), ctypes.byref(array)))
        return array

    def __getitem__(self, name: str) -> Any:
        if name in self._lists():
            return self._lists()[name]
        if name not in self._arrays:
            try:
                array = self._array(name)
            except InputError as error:
                raise KeyError(str(error)) from None
            if array.data is None:
                single = str(self._saving.get("precision")).lower() == "f32"
                self._arrays[name] = self.read(name, "f4" if single else "f8")
            else:
                layout = {
                    "shape": tuple(array.shape[: array.rank]),
                    "typestr": np.dtype(RESULT_TYPES[array.element]).str,
                }
                interface = layout | {"data": (array.data, True), "version": 3}
                self._arrays[name] = np.asarray(
                    SimpleNamespace(__array_interface__=interface, owner=self._handle)
                )
        return self._arrays[name]

    def unit(self, name: str) -> str:
        """The unit of an array; empty if it has none."""
        return str(self._array(name).unit.decode())

    def axes(self, name: str) -> tuple[str, ...]:
        """The names of an array's axes, such as ("kept_source", "time")."""
        if name in self._lists():
            return (name.partition("/")[0].removesuffix("s"),)
        if name not in self.record["axes"]:
            # The library says why there is no such array.
            self._array(name)
        return tuple(self.record["axes"][name])

    def _check_unchanged(self) -> None:
        for recording in filter(None, [self._recording, *self._runs]):
            recording._check_unchanged()

    def read(
        self,
        name: str = "timecourses",
        dtype: DTypeLike = "f8",
        *,
        out: NDArray[Any] | None = None,
        progress: OnProgress | None = None,
    ) -> NDArray[Any]:
        """A fresh copy of a real array, in float32 or float64, or written to `out`."""
        array = self._array(name)
        shape = tuple(array.shape[: array.rank])
        out = np.empty(shape, dtype) if out is None else out
        order = ROW_MAJOR if out.flags.c_contiguous else COLUMN_MAJOR if out.flags.f_contiguous else None
        buffer = as_buffer(out, shape, order)
        if array.data is None:
            self._check_unchanged()
        with watched(progress) as monitor:
            check(lib.esi_result_read(self._handle, c_text(name), monitor, ctypes.byref(buffer)))
        return out

    def apply(self, recording: Any, *, progress: OnProgress | None = None, **named: Any) -> "Result":
        """This kernel on another recording. Settings such as `baseline` are not carried over."""
        arguments = Arguments(named)
        recording = arguments.recording(recording, self._channels_for(recording))
        settings, handle = arguments.settings("solve", "read"), Handle("result", self._handle, recording)
        with watched(progress) as monitor:
            check(lib.esi_result_apply(self._handle, recording._handle, settings, monitor, handle.out))
        return Result(
            handle, recording, self._spaces, {name: named.get(name) for name in ("save", "precision")}
        )

    def _channels_for(self, data: Any) -> list[str]:
        """A plain array has the rows of the recording that was fitted, or just those that were used."""
        used_only = isinstance(data, np.ndarray) and data.shape[-2:-1] == (len(self.channels),)
        return self.channels if used_only or self._recording is None else self._recording.channels

    def stream(self, recording: Any = None, **named: Any) -> Stream:
        """A stream with this kernel.

        Blocks have the channels and unit of `recording`. By default that is the one that was fitted, or for a
        loaded result its own `channels`, in volts.
        """
        if recording is None and "channels" in named:
            named.setdefault("sfreq", self.record["sfreq"])
        elif recording is None:
            recording = self._recording
        return Stream._from_result(self._handle, recording, named)

    def save(self, path: str | os.PathLike[str], **named: Any) -> None:
        """Writes a result file. It takes the settings `save` and `precision`."""
        self._check_unchanged()
        settings = new_settings(self._saving | named, ["solve"])
        with watched() as monitor:
            check(lib.esi_result_save(self._handle, c_text(path), settings, monitor))

    def report(self, path: str | os.PathLike[str]) -> None:
        """Writes a page (.html) or a picture (.png) of this result."""
        self._check_unchanged()
        with watched() as monitor:
            check(lib.esi_result_report(self._handle, c_text(path), monitor))

    def _repr_html_(self) -> str | None:
        if "map" not in self:
            return None
        self._check_unchanged()
        with watched() as monitor:
            page = said(lib.esi_result_html, self._handle, monitor)
        # A frame keeps the page's styles and scripts apart from the notebook's.
        style = "width:100%;height:720px;border:0"
        return f'<iframe sandbox="allow-scripts" style="{style}" srcdoc="{html.escape(page)}"></iframe>'

    def to_stc(self, field: str = "timecourses", *, subject: str | None = None) -> Any:
        """An MNE source estimate of "timecourses", "vectors" or "map"; a list of them for epochs."""
        if field not in ("timecourses", "vectors", "map"):
            raise InputError(f"{field!r} makes no source estimate. Use timecourses, vectors or map")
        count, record = len(self.positions), self.record
        spaces, space_of = self._spaces or _mne.Spaces("volume", [count], None), np.zeros(count, int)
        if self._spaces:
            space_of = np.repeat(np.arange(len(spaces.sizes)), spaces.sizes)
        elif "hemisphere" in self and "vertices" in self:
            spaces, space_of = (
                _mne.Spaces("surface", np.bincount(self["hemisphere"], minlength=2).tolist(), None),
                self["hemisphere"],
            )
        spaces = dataclasses.replace(spaces, subject=subject or spaces.subject or self._mesh_space)
        vertices, step = (
            self["vertices"] if "vertices" in self else np.arange(count),
            1 / (record["sfreq"] or 1),
        )

        def estimate(values: NDArray[Any], sources: NDArray[Any], start: float) -> Any:
            return _mne.source_estimate(values, sources, vertices, space_of, spaces, tmin=start, tstep=step)

        # MNE works in place, so it gets an array of its own.
        values = self.read(field)
        if field == "map":
            return estimate(values[:, None], np.arange(count), (record["window"] or [0.0])[0])
        if record["epoch_count"] is None:
            return estimate(values, self.sources, record["tmin"])
        return [estimate(epoch, self.sources, record["tmin"]) for epoch in values]

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle holds what `save` would write."""
        with tempfile.TemporaryDirectory() as folder:
            self.save(path := Path(folder, "result.h5"))
            return _unpickle, (path.read_bytes(), self._spaces)

    def __repr__(self) -> str:
        sizes = f"{len(self.positions)} sources, {len(self.channels)} channels"
        return f"<esikit.Result of {self.estimator}: {sizes}, {self.record['sample_count']} samples>"


def load(path: str | os.PathLike[str]) -> Result:
    """Reads a result file."""
    handle = Handle("result")
    check(lib.esi_result_load(c_text(path), handle.out))
    return Result(handle)


def _unpickle(contents: bytes, spaces: _mne.Spaces | None) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "result.h5")).write_bytes(contents)
        result = load(path)
    result._spaces = spaces
    return result

"""Streams."""

import ctypes
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arguments import Arguments
from ._catalogue import registry
from ._library import (
    COLUMN_MAJOR,
    NOT_FINITE,
    REFIT_FAILED,
    ROW_MAJOR,
    Handle,
    InputError,
    as_array,
    as_buffer,
    c_text,
    check,
    described,
    floats,
    last_error,
    lib,
)
from ._watching import OnProgress, warn, watched


class Stream:
    """Turns blocks of samples into sources as they come.

    The arguments are those of `solve`, with the settings in `settings()["stream"]`; `memory=10` makes it
    adaptive. `recording` gives the blocks' channels, unit and sampling rate, and needs no samples: it may be
    an `mne.Info`, or None with `sfreq`. For the kernel of a result, see `Result.stream`.
    """

    def __init__(
        self,
        recording: Any,
        head: Any,
        method: str,
        *,
        options: Mapping[str, Any] | None = None,
        **named: Any,
    ) -> None:
        arguments = Arguments(named, method)
        recording, head = arguments.inputs(recording, head)
        settings, estimators = (
            arguments.for_fit(recording, head, options, "solve", "read", "stream"),
            registry(),
        )
        handle = Handle("stream", recording, head, settings)
        with watched() as monitor:
            inputs = (head._handle, recording._handle, settings, monitor)
            check(lib.esi_stream_new(estimators, c_text(method), *inputs, handle.out))
        self._adopt(handle)

    @classmethod
    def _from_result(cls, result: Handle, recording: Any, named: Mapping[str, Any]) -> "Stream":
        arguments, handle, stream = Arguments(named), Handle("stream", result), cls.__new__(cls)
        layout = (
            None
            if recording is None and "channels" not in named
            else arguments.recording(recording, None)._handle
        )
        settings = arguments.settings("solve", "read", "stream")
        handle.borrowed.append(layout)
        with watched() as monitor:
            check(lib.esi_stream_from_result(result, layout, settings, monitor, handle.out))
        stream._adopt(handle)
        return stream

    def _adopt(self, handle: Handle) -> None:
        self._handle = handle
        status = self.status()
        self.channels: list[str] = status["channels"]
        #: Of one sample's output.
        self.shape: tuple[int, ...] = tuple(status["shape"])
        self.sources: NDArray[Any] = np.array(status["sources"], dtype=int)
        self.region_names: list[str] = status["region_names"]
        self.unit: str = status["unit"]
        self._per_sample: bool = status["per_sample"]
        self._dtype = "f4" if status["precision"] == "f32" else "f8"

    def push(self, block: ArrayLike, out: NDArray[Any] | None = None) -> NDArray[Any]:
        """Takes channels x samples; pass `chunk.T` for samples x channels, which costs nothing.

        Returns `shape` x samples, or for power just `shape`. What it returned can be passed back as `out`.
        """
        samples = floats(block, "the block")
        if samples.ndim != 2:
            raise InputError(f"the block's shape is {samples.shape}. Give channels x samples")
        shape, order = self.shape, ROW_MAJOR
        if self._per_sample:
            shape = (*shape, samples.shape[1])
        if out is None:
            # The library is quickest with the rows fastest.
            out = np.moveaxis(np.empty((shape[-1], *shape[:-1]), self._dtype), 0, -1)
        if not out.flags.c_contiguous:
            order = COLUMN_MAJOR
        fits = order == ROW_MAJOR or (self._per_sample and np.moveaxis(out, -1, 0).flags.c_contiguous)
        if np.may_share_memory(samples, out):
            samples = samples.copy()
        buffer = as_buffer(out, shape, order if fits else None)
        status = lib.esi_stream_push(self._handle, ctypes.byref(as_array(samples)), ctypes.byref(buffer))
        if status == REFIT_FAILED:
            warn(f"a refit failed, and the last kernel stays: {self.status()['refit_error']}")
        elif status == NOT_FINITE:
            warn(last_error())
        else:
            check(status)
        return out

    def set_bad(self, channel: str, bad: bool = True) -> None:
        """Marks a channel as bad, or as good again, from the next block on."""
        check(lib.esi_stream_set_bad(self._handle, c_text(channel), int(bool(bad))))

    def refit(self, progress: OnProgress | None = None) -> None:
        """Fits now, from what was pushed so far. If that fails, the last kernel stays."""
        with watched(progress) as monitor:
            check(lib.esi_stream_refit(self._handle, monitor))

    def status(self) -> dict[str, Any]:
        """Such as "bads", "samples", "skipped_samples", "refits", "failed_refits" and "refit_error"."""
        return dict(described(lib.esi_stream_describe, self._handle))

    def __repr__(self) -> str:
        return f"<esikit.Stream: {len(self.channels)} channels to {self.shape}>"

"""Sorts the arguments of a call into a recording, a head, settings and options."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from . import _mne
from ._catalogue import Setting, load_plugin, methods, settings
from ._inputs import Head, Recording, given_parts, is_path
from ._library import Handle, InputError, c_text, check, lib
from ._schema import fields
from ._settings import new_settings
from ._watching import OnProgress, watched

# These stay settings, which suit every kind of input.
_NOT_PARTS = {"bads", "frame", "name", "data", "leadfield"}


def _timed() -> list[str]:
    """The arguments that mean nothing without a sampling rate."""
    spans = [name for name, one in settings()["solve"].items() if one.kind == "interval" or one.form == "HZ"]
    return [*spans, "memory", "tmin", "events_times"]


def _is_plain(source: Any) -> bool:
    return not (is_path(source) or isinstance(source, Head | Recording) or _mne.is_object(source))


def _several(value: Any) -> list[Any]:
    return [] if value is None else list(value) if isinstance(value, list | tuple) else [value]


def _runs(value: Any) -> list[Any]:
    """A list of files, of MNE's objects, of recordings or of arrays is one of runs. Nested numbers are one array."""

    def is_run(item: Any) -> bool:
        return not _is_plain(item) or isinstance(item, Mapping)

    is_list = isinstance(value, list | tuple) and len(value) > 0
    # A list of arrays of one shape has always been epochs.
    is_ragged = (
        is_list
        and len({np.shape(item) for item in value if isinstance(item, np.ndarray) and item.ndim > 1}) > 1
    )
    return list(value) if is_list and (is_ragged or any(map(is_run, value))) else [value]


class Arguments:
    """Named arguments. Each input takes those that describe it, and the rest are settings or options."""

    def __init__(self, named: Mapping[str, Any], method: str | None = None) -> None:
        self.method = method
        self.named = {name: value for name, value in named.items() if value is not None}
        #: The settings whose names the estimator's options have taken.
        self.apart: dict[str, Any] = {}
        if isinstance(self.named.get("settings"), Mapping):
            self._add_settings(self.named.pop("settings"))
        self.reading = self._given(settings()["read"])
        self.taken: set[str] = set()
        self._head_takes_electrodes = False
        self._further_runs: list[Any] = []
        #: Those beside the first, once `for_fit` has made them.
        self.runs: list[Recording] = []

    def _add_settings(self, given: Mapping[str, Any]) -> None:
        known = settings()["solve"] | settings()["read"] | settings()["stream"]
        for name, value in given.items():
            if name not in known:
                raise InputError(f"there is no setting {name!r}. There are: {', '.join(known)}")
            if value is None:
                continue
            if not self._is_setting(name, known):
                self.apart[name] = value
            elif name in self.named:
                raise InputError(f"{name} is given both by name and in settings. Leave one out")
            else:
                self.named[name] = value

    def _is_option(self, name: str) -> bool:
        if self.method is None:
            return False
        for path in _several(self.named.get("plugin")):
            load_plugin(path)
        method = methods().get(str(self.method).lower())
        return method is not None and name in method.options

    def _is_setting(self, name: str, known: Mapping[str, Setting]) -> bool:
        return name in known and not (known[name].yields and self._is_option(name))

    def _given(self, known: Mapping[str, Setting]) -> dict[str, Any]:
        """The arguments that are among the `known` settings."""
        own = {name: value for name, value in self.named.items() if self._is_setting(name, known)}
        return own | {name: value for name, value in self.apart.items() if name in known}

    def _take(self, role: str, *but: str) -> dict[str, Any]:
        """The named arguments that are parts of a "head" or a "recording"."""
        known = fields(role)
        names = (known.keys() & self.named.keys()) - _NOT_PARTS - set(but)
        parts = {
            name: self.named[name] for name in names if known[name].original or not self._is_option(name)
        }
        self.taken |= parts.keys()
        return parts

    def _recording_parts(self, *but: str) -> dict[str, Any]:
        places = self.named.get("electrodes")
        # Text would name a cap or a file, which is no part.
        if places is None or is_path(places) or self._head_takes_electrodes:
            but = (*but, "electrodes", "length_unit")
        return self._take("recording", *but)

    def head(self, source: Any, channels: list[str] | None) -> Head:
        """A lead field without names has those of `channels`, in their order."""
        if isinstance(source, Head):
            return source
        if is_path(source):
            return Head(source, **self.reading)
        but = ["electrodes"] if is_path(self.named.get("electrodes")) else []
        if _mne.is_object(source):
            return Head(source, **self._take("head", "channels", *but))
        return Head({"channels": channels} | given_parts(source, "leadfield", self._take("head", *but)))

    def recording(self, source: Any, channels: list[str] | None, name: str | None = None) -> Recording:
        """Data without names have those of `channels`, in their order. Messages call data in memory `name`."""
        if isinstance(source, Recording):
            source._check_unchanged()
            return source
        if is_path(source):
            return Recording(source, **self.reading)
        if isinstance(source, list) and any(map(_mne.is_object, source)):
            raise InputError("the recording is a list. Give one of its items")
        if _mne.is_object(source):
            if "tmin" in self.named:
                raise InputError("MNE's objects have their own tmin. To map a part, give window=(start, end)")
            parts = self._recording_parts("channels")
            if _mne.is_covariance(self.named.get("noise")) and "noise_cov" not in parts:
                # So that its projectors count.
                parts["noise_cov"] = self.named.pop("noise")
            return Recording(source, bads=self.named.get("bads"), name=name, **parts)
        parts = given_parts(source, "data", self._recording_parts())
        if "sfreq" not in parts and "data" in parts:
            if timed := [name for name in _timed() if name in self.named or name in parts]:
                raise InputError(f"{timed[0]} needs the sampling rate of the data. Give sfreq, in Hz")
            parts["sfreq"] = 1.0
        return Recording({"channels": channels, "name": name} | parts)

    def _head_for(self, recording: Recording | None, name: Any, progress: OnProgress | None) -> Head:
        """The head of a file, or the template, which the library makes for the recording."""
        given = self._given(settings()["solve"])
        if not is_path(given.get("electrodes")):
            # An array of them went into the recording.
            given.pop("electrodes", None)
        chosen = new_settings(given | self.reading, ["solve", "read"])
        handle = Handle("head")
        with watched(progress) as monitor:
            channels = recording._handle if recording else None
            check(lib.esi_head_for_recording(c_text(name), channels, chosen, monitor, handle.out))
        return Head(handle)

    def _check_electrodes(self, recording: Any) -> None:
        places = self._given(settings()["solve"]).get("electrodes")
        if _mne.is_object(places):
            raise InputError(
                "electrodes is an object of MNE's. Call set_montage on the recording, or use template_head"
            )
        is_whole = is_path(recording) or isinstance(recording, Recording)
        if places is not None and not is_path(places) and is_whole and not self._head_takes_electrodes:
            raise InputError(
                "an array of electrodes needs a recording of arrays. Give a file or a cap, or give it to Recording"
            )

    def inputs(self, recording: Any, head: Any, progress: OnProgress | None = None) -> tuple[Recording, Head]:
        if head is None and "leadfield" not in self.named:
            raise InputError('the head is None. Give a lead field, or "template" for the built-in brain')
        self._head_takes_electrodes = not (is_path(head) or isinstance(head, Head))
        recording, *self._further_runs = _runs(recording)
        _mne.check_same_condition([recording, *self._further_runs])
        self._check_electrodes(recording)
        has_names = not _is_plain(recording) or (isinstance(recording, Mapping) and "channels" in recording)
        if is_path(head) and (has_names or "channels" in self.named):
            recording = self.recording(recording, None)
            return recording, self._head_for(recording, head, progress)
        if _is_plain(head) and has_names:
            recording = self.recording(recording, None)
            return recording, self.head(head, recording.channels)
        head = self._head_for(None, head, progress) if is_path(head) else self.head(head, None)
        return self.recording(recording, head.channels), head

    def _noise(self, source: Any, recording: Recording) -> Recording:
        if _mne.is_covariance(source):
            return Recording(_mne.covariance_parts(source, "noise_cov"))
        if not _is_plain(source):
            return (
                source
                if isinstance(source, Recording)
                else Recording(source, **self.reading if is_path(source) else {})
            )
        square = not isinstance(source, Mapping) and np.shape(source) == (len(recording.channels),) * 2
        like = {"channels": recording.channels, "sfreq": recording.sfreq or 1.0, "unit": recording.unit}
        return Recording(like | given_parts(source, "noise_cov" if square else "data", {}), name="the noise")

    def settings(self, *groups: str) -> Handle:
        """For a call that fits nothing."""
        named = {name: value for name, value in self.named.items() if name not in self.taken}
        return new_settings(named | self.apart, groups)

    def _versus(self) -> list[Any]:
        """Takes the runs of a second condition out of the settings, where they could only be files."""
        name = "versus_recording"
        holder = (
            self.apart
            if name in self.apart or not self._is_setting(name, settings()["solve"])
            else self.named
        )
        return _runs(holder.pop(name)) if name in holder else []

    def for_fit(
        self, recording: Recording, head: Head, options: Mapping[str, Any] | None, *groups: str
    ) -> Handle:
        runs, versus = (
            [
                self.recording(source, recording.channels, f"{role} {at}")
                for at, source in enumerate(sources, first)
            ]
            for role, first, sources in [
                ("run", 2, self._further_runs),
                ("versus_recording", 1, self._versus()),
            ]
        )
        self.runs = runs
        named = {name: value for name, value in self.named.items() if name not in self.taken}
        for path in _several(named.pop("plugin", None)):
            load_plugin(path)
        noises = [named.pop(name) for name in ("noise", "noise_cov") if name in named]
        if len(noises) > 1:
            raise InputError("both noise and noise_cov are given. Leave one out")
        further = [
            Arguments(self.reading).head(one, head.channels)
            for one in _several(named.pop("uncertainty", None))
        ]
        known = {name: setting for group in groups for name, setting in settings()[group].items()}
        own = {name: value for name, value in named.items() if self._is_setting(name, known)}
        by_name = {name: value for name, value in named.items() if name not in own}
        if twice := by_name.keys() & (options or {}).keys():
            raise InputError(f"{min(twice)} is given both by name and in options. Leave one out")
        handle = new_settings(own | self.apart, groups, {**(options or {}), **by_name})
        for noise in (self._noise(source, recording) for source in noises):
            check(lib.esi_settings_set_noise(handle, noise._handle))
            handle.borrowed.append(noise)
        for add, others in [(lib.esi_settings_add_run, runs), (lib.esi_settings_add_versus, versus)]:
            for run in others:
                check(add(handle, run._handle))
                handle.borrowed.append(run)
        for other in further:
            check(lib.esi_settings_add_uncertainty(handle, other._handle))
            handle.borrowed.append(other)
        return handle

"""Named arguments as the text that the library parses, so that every language reads them alike."""

import math
import os
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ._catalogue import Setting, settings
from ._library import Handle, InputError, c_text, check, lib


def _text(value: Any, interval: bool = False) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Iterable) and interval:
        return ":".join("" if end in (None, math.inf, -math.inf) else _text(end) for end in value)
    if isinstance(value, Iterable):
        return ",".join(map(_text, value))
    return str(value)


def _texts(value: Any, setting: Setting) -> list[str]:
    """One for each time that the command line would take the flag."""
    if setting.kind == "pair" and isinstance(value, Mapping):
        return [f"{key}={_text(item)}" for key, item in value.items() if item is not None]
    if setting.repeats and isinstance(value, Iterable) and not isinstance(value, str):
        return [_text(item) for item in value]
    return [_text(value, interval=setting.kind == "interval")]


def new_settings(
    arguments: Mapping[str, Any],
    groups: Iterable[str],
    options: Mapping[str, Any] | None = None,
    *,
    job: str | None = None,
) -> Handle:
    """Refuses arguments that are no settings of `groups`."""
    known = {name: setting for group in groups for name, setting in settings()[group].items()}
    handle = Handle("settings")
    if job is None:
        check(lib.esi_settings_new(handle.out))
    else:
        check(lib.esi_settings_new_for(c_text(job), handle.out))
    for key, value in (options or {}).items():
        if value is not None:
            check(lib.esi_settings_set_option(handle, c_text(key), c_text(_text(value))))
    for name, value in arguments.items():
        if value is None:
            continue
        if name not in known:
            raise InputError(f"there is no argument {name!r} here. There are: {', '.join(known)}")
        for text in _texts(value, known[name]):
            check(lib.esi_settings_set(handle, c_text(known[name].name), c_text(text)))
    return handle

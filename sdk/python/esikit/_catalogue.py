"""The estimators and the settings, as the library lists them."""

import functools
import os
from dataclasses import dataclass
from typing import Any, overload

from ._library import Handle, InputError, c_text, check, described, lib
from ._watching import watched

_registries: dict[None, Handle] = {}


def registry() -> Handle:
    # No lock, which a fork could copy while it is held: of two that are made at once, one is kept.
    if not _registries:
        made = Handle("registry")
        with watched() as monitor:
            check(lib.esi_registry_new(monitor, made.out))
            _registries.setdefault(None, made)
    return _registries[None]


def load_plugin(path: str | os.PathLike[str]) -> None:
    """Adds the estimators of a plugin's shared library, for the rest of this process."""
    estimators = registry()
    with watched() as monitor:
        check(lib.esi_registry_load(estimators, c_text(path), monitor))


@dataclass(frozen=True)
class Option:
    """An option of an estimator. It is required if its default is None."""

    key: str
    help: str
    takes: str
    default: str | None
    unit: str | None


@dataclass(frozen=True, repr=False)
class Method:
    """An estimator. Print it for its help."""

    name: str
    summary: str
    citation: str | None
    options: dict[str, Option]
    plugin: dict[str, Any]

    def __repr__(self) -> str:
        return f"<{self.name}: {self.summary}>"

    def __str__(self) -> str:
        lines = [f"{self.name}: {self.summary}"]
        for option in self.options.values():
            default = "required" if option.default is None else f"default {option.default}"
            lines.append(f"  {option.key} ({option.takes}; {default})\n      {option.help}")
        return "\n".join(lines + ([f"Cite: {self.citation}"] if self.citation else []))


def _method(entry: dict[str, Any]) -> Method:
    options = [Option(o["key"], o["help"], o["takes"], o["default"], o["unit"]) for o in entry["options"]]
    by_key = {option.key: option for option in options}
    return Method(entry["name"], entry["summary"], entry["citation"], by_key, entry["plugin"])


@overload
def methods(name: None = None) -> dict[str, Method]: ...
@overload
def methods(name: str) -> Method: ...
def methods(name: str | None = None) -> dict[str, Method] | Method:
    """Every estimator by name, or the one called `name`."""
    found = {entry["name"]: _method(entry) for entry in described(lib.esi_registry_describe, registry())}
    if name is not None and name.lower() not in found:
        raise InputError(f"there is no estimator {name!r}. There are: {', '.join(found)}")
    return found if name is None else found[name.lower()]


@dataclass(frozen=True)
class Setting:
    """A named argument. Its form is the command line's, and empty for a switch."""

    name: str
    form: str
    help: str
    #: "switch", "number", "interval", "list", "path", "head", "pair" or "text".
    kind: str = "text"
    #: Whether it takes a list, each of whose items may hold commas.
    repeats: bool = False
    #: Whether an estimator's option of its name wins. It is then reached through `settings={...}`.
    yields: bool = False


@functools.cache
def settings() -> dict[str, dict[str, Setting]]:
    """The named arguments of "solve", to "read" files, of a "stream", and of each other job by its name."""
    tables = described(lib.esi_settings_describe)
    return {
        group: {entry["name"].replace("-", "_"): Setting(**entry) for entry in table}
        for group, table in tables.items()
    }

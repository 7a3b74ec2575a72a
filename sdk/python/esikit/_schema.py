"""The fields of heads and recordings, as the library lists them."""

import functools
from dataclasses import dataclass

from ._library import described, lib


@dataclass(frozen=True)
class Field:
    #: The library's name.
    name: str
    #: "reals", "indices", "names", "number" or "text".
    kind: str
    unit: str = ""
    #: Whether release 1 had it. The name of a later field gives way to an estimator's option.
    original: bool = True


@functools.cache
def fields(role: str) -> dict[str, Field]:
    """The parts of a "head" or a "recording", by their names here, which have _ for /."""
    found = {
        entry["name"].replace("/", "_"): Field(entry["name"], entry["kind"], entry["unit"], entry["original"])
        for entry in described(lib.esi_parts_describe)[role]
    }
    # Neither is a field: one is what messages call the input, and the other goes with its points.
    return found | {name: Field(name, "text") for name in ("name", "length_unit")}

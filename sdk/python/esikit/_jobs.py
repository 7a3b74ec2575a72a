"""Making heads, simulating, comparing, batches and resolution. Their named arguments are the commands' flags."""

import ctypes
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _mne
from ._catalogue import registry, settings
from ._inputs import Head, Recording, is_path
from ._library import (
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
)
from ._result import Result, load
from ._settings import new_settings
from ._watching import OnProgress, watched

Path = str | os.PathLike[str]


def _electrodes(source: Any) -> Recording | None:
    """None for what the library reads as text: a cap, a file, a number or names."""
    if isinstance(source, Recording):
        return source
    if isinstance(source, Mapping) and not _mne.is_object(source):
        return Recording(source)
    if not _mne.is_object(source):
        return None
    if hasattr(source, "get_positions"):
        return Recording(_mne.montage_parts(source))
    # The samples play no part.
    return Recording(getattr(source, "info", source))


def _make_head(kind: str, progress: OnProgress | None, named: dict[str, Any]) -> Head:
    electrodes = _electrodes(named.get("electrodes"))
    if electrodes is not None:
        del named["electrodes"]
    given = new_settings(named, [f"{kind}_head"], job=f"{kind}_head")
    if electrodes is not None:
        check(lib.esi_settings_set_electrodes(given, electrodes._handle))
    handle = Handle("head")
    with watched(progress) as monitor:
        check(lib.esi_head_make(c_text(kind), given, monitor, handle.out))
    return Head(handle)


def sphere_head(electrodes: Any = None, *, progress: OnProgress | None = None, **named: Any) -> Head:
    """Concentric spheres, as `esikit head sphere` makes them. `settings()["sphere_head"]` lists the arguments.

    `electrodes` is a cap such as "10-20", a number, a list of standard names, a file, a `Recording`, or MNE's
    Raw, Epochs, Evoked, Info or DigMontage.
    """
    return _make_head("sphere", progress, {"electrodes": electrodes, **named})


def template_head(electrodes: Any = None, *, progress: OnProgress | None = None, **named: Any) -> Head:
    """fsaverage, as `esikit head template` makes it. `settings()["template_head"]` lists the arguments.

    `electrodes` is a cap such as "biosemi128", or as for `sphere_head`. For the usual head under a recording's
    own electrodes, give `solve` the head "template".
    """
    return _make_head("template", progress, {"electrodes": electrodes, **named})


def bem_head(
    surfaces: Any = None, electrodes: Any = None, *, progress: OnProgress | None = None, **named: Any
) -> Head:
    """A subject's own head, as `esikit head bem` makes it. `settings()["bem_head"]` lists the arguments.

    `surfaces`, `cortex`, `atlas` and `sphere_reg` are lists of paths. `electrodes` is as for `template_head`.
    """
    return _make_head("bem", progress, {"surfaces": surfaces, "electrodes": electrodes, **named})


def _toml(value: Any) -> str:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    if isinstance(value, float):
        return repr(value)
    return json.dumps(value, ensure_ascii=False, default=os.fsdecode)


def _scenario_settings(job: str, named: dict[str, Any]) -> Handle:
    if isinstance(named.get("set"), Mapping):
        # Text is left as it is, since the library reads it as TOML where it can.
        named["set"] = {key: item if is_path(item) else _toml(item) for key, item in named["set"].items()}
    return _settings_with_heads(job, named)


def _settings_with_heads(job: str, named: dict[str, Any]) -> Handle:
    heads: list[tuple[str, Head]] = []
    for name, setting in settings()[job].items():
        value = named.get(name)
        if setting.kind == "head" and value is not None:
            sources = value if setting.repeats and isinstance(value, list | tuple) else [value]
            if not all(map(is_path, sources)):
                heads += [(name, one if isinstance(one, Head) else Head(one)) for one in sources]
                del named[name]
    given = new_settings(named, [job, "read"], job=job)
    for name, head in heads:
        check(lib.esi_settings_add_head(given, c_text(name), head._handle))
        given.borrowed.append(head)
    return given


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """One trial of a scenario. Solve it with `solve(simulation.recording, simulation.head, ...)`."""

    head: Head
    recording: Recording
    #: The recording's samples: channels x samples, in volts.
    data: NDArray[Any]
    #: The arrays of the file's group "truth", such as "positions", "sources" and "timecourses".
    truth: dict[str, NDArray[Any]]

    def __repr__(self) -> str:
        return f"<esikit.Simulation: {len(self.truth['sources'])} sources, {self.recording!r}>"


def _copied(simulation: Handle, name: str) -> NDArray[Any]:
    lent = Array()
    check(lib.esi_simulation_array(simulation, c_text(name), ctypes.byref(lent)))
    array = np.empty(lent.shape[: lent.rank], RESULT_TYPES[lent.element])
    ctypes.memmove(array.ctypes.data, lent.data, array.nbytes)
    return array


def _samples(recording: Recording) -> NDArray[Any]:
    data = np.empty((len(recording.channels), recording.sample_count))
    room = as_buffer(data, data.shape, ROW_MAJOR)
    zero = ctypes.c_size_t(0)
    count = ctypes.c_size_t(recording.sample_count)
    check(lib.esi_recording_samples(recording._handle, zero, zero, count, ctypes.byref(room)))
    return data


def simulate(scenario: Path, *, progress: OnProgress | None = None, **named: Any) -> Simulation:
    """One trial of a scenario, as `esikit simulate` makes it. `settings()["simulate"]` lists the arguments.

    `scenario` is a TOML file or the name of a built-in one. `set` is a mapping, like {"noise.snr": 5}. A head
    is a path, a `Head` or an `mne.Forward`. A file is written only if `output` names one.
    """
    given = _scenario_settings("simulate", named)
    simulation = Handle("simulation", given)
    with watched(progress) as monitor:
        check(lib.esi_simulate(c_text(scenario), given, monitor, simulation.out))
    # The head may share the lead field that a head in the settings has borrowed.
    head = Handle("head", given)
    check(lib.esi_simulation_head(simulation, head.out))
    handle = Handle("recording")
    check(lib.esi_simulation_recording(simulation, handle.out))
    recording = Recording(handle)
    names = described(lib.esi_simulation_describe, simulation)["arrays"]
    truth = {
        name.removeprefix("truth/"): _copied(simulation, name) for name in names if name.startswith("truth/")
    }
    return Simulation(Head(head), recording, _samples(recording), truth)


class Comparison(dict[str, Any]):
    """What `esikit compare --json` gives. Print it for the table."""

    #: As `esikit compare` prints it.
    table: str
    #: As `esikit compare --csv` prints it.
    csv: str

    def __str__(self) -> str:
        return self.table


def compare(
    scenario: Path,
    method: Any = None,
    *,
    options: Mapping[str, Any] | None = None,
    progress: OnProgress | None = None,
    **named: Any,
) -> Comparison:
    """Scores estimators, as `esikit compare` does. `settings()["compare"]` lists the arguments.

    `method` is a name or a list of them. `options`, `set` and `sweep` are mappings, like
    sweep={"noise.snr": [0, 10]}. `output`, `csv` and `report` name files to write. Heads are as in `simulate`.
    """
    # The mapping goes by its name in `solve`, and by its flag's too.
    given = _scenario_settings("compare", {"method": method, "option": options, **named})
    estimators = registry()
    with watched(progress) as monitor:
        comparison = Comparison(described(lib.esi_compare, estimators, c_text(scenario), given, monitor))
    comparison.table = comparison.pop("table")
    comparison.csv = comparison.pop("csv")
    return comparison


def run_batch(table: Path, named: Mapping[str, Any], monitor: Any) -> dict[str, Any]:
    summary: dict[str, Any] = described(
        lib.esi_batch, registry(), c_text(table), new_settings(named, ["batch"], job="batch"), monitor
    )
    return summary


def batch(table: Path, *, progress: OnProgress | None = None, **named: Any) -> dict[str, Any]:
    """Solves each row of a table in this process, and returns what `esikit batch --json` gives.

    `settings()["batch"]` lists the arguments. A table that is refused raises InputError, and nothing runs. A
    row that fails gives a warning, has an "error" and an "error_code", and is counted under "failed". After
    Ctrl-C or `Cancelled`, call it again: the rows that were finished are skipped.
    """
    with watched(progress) as monitor:
        return run_batch(table, named, monitor)


def resolution(
    result: Result | Path, head: Any = None, *, progress: OnProgress | None = None, **named: Any
) -> Result:
    """Maps what a result's kernel can resolve, as `esikit resolution` does.

    `head` is "template", a path, a `Head` or an `mne.Forward`; by default it is the one that the result names.
    `settings()["resolution"]` lists the other arguments, such as function="ctf". A file is written only if
    `output` or `report` names one.

    The new result has `peak_error` and `spread`, in metres, and their summary in `record["resolution"]`. Its map
    is the peak error.
    """
    if not isinstance(result, Result | str | os.PathLike):
        raise InputError(f"the result is a {type(result).__name__}. Give what solve returned, or its file")
    fit = result if isinstance(result, Result) else load(result)
    given = _settings_with_heads("resolution", {"head": head, **named})
    handle = Handle("result")
    with watched(progress) as monitor:
        check(lib.esi_result_resolution(fit._handle, given, monitor, handle.out))
    return Result(handle, spaces=fit._spaces)

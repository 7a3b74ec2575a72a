"""What the benchmarks share. Each times esikit and its peer in one run, and prints the ratio."""

import json
import os
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parents[2]
BUILD = (ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release").resolve()
PROGRAM = BUILD / "esikit"
COLIN27 = ROOT.parent / "shared" / "data" / "colin27"

Floats = NDArray[np.float64]


def seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The median time of `work`, after the peer's threads have had a moment to stop spinning."""
    time.sleep(0.2)
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def esikit(*arguments: object) -> str:
    """The standard output of the program."""
    return subprocess.run(
        [str(PROGRAM), *map(str, arguments)], capture_output=True, text=True, check=True
    ).stdout


def stages(*arguments: object, repeats: int = 5) -> dict[str, float]:
    """The median seconds of each stage of `esikit solve`, each run in a new process.

    "fit" is reading the samples, preparing and fitting: all but the files, the map and the time courses.
    """
    time.sleep(0.2)
    runs = [json.loads(esikit("solve", *arguments, "--json"))["seconds"] for _ in range(repeats)]
    for run in runs:
        run["fit"] = run["reading"] + run["preparing"] + run["fitting"]
    return {stage: statistics.median(run[stage] for run in runs) for stage in runs[0]}


def read_head(path: Path) -> dict[str, Any]:
    """A head's lead field (channels x sources x 3, in f64), channels, positions and normals."""
    with h5py.File(path) as file:
        head = {name: file[name][()].astype(float) for name in ("leadfield", "positions", "normals")}
        return {**head, "channels": list(file["channels"].asstr()[()])}


def write(path: Path, channels: list[str], sfreq: float | None = None, **arrays: Any) -> Path:
    """Writes a head or a recording."""
    with h5py.File(path, "w") as file:
        file["channels"] = np.array(channels, dtype=h5py.string_dtype())
        file.update(arrays)
        if sfreq:
            file.attrs["sfreq"] = sfreq
    return path


def large_head(folder: Path) -> Path:
    """A head of 128 channels x 15,002 sources x 3: Colin27 if it is at hand, else random dipoles."""
    if (COLIN27 / "head.h5").exists():
        return COLIN27 / "head.h5"
    rng = np.random.default_rng(0)
    electrodes, normals = (
        points / np.linalg.norm(points, axis=1, keepdims=True)
        for points in (rng.standard_normal((count, 3)) for count in (128, 15002))
    )
    positions = normals * rng.uniform(0.04, 0.075, (15002, 1))
    offsets = 0.095 * electrodes[:, None] - positions
    leadfield = (offsets / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3 / 4).astype(np.float32)
    return write(
        folder / "head.h5",
        [f"E{index}" for index in range(128)],
        leadfield=leadfield,
        positions=positions,
        normals=normals,
    )


def heading(title: str) -> None:
    print(f"\n{title}\n{'':44}{'esikit':>11}{'peer':>12}{'ratio':>9}  goal")


def row(name: str, ours: float, peer: float, goal: float | None = None, remark: str = "") -> None:
    """One comparison of times in seconds. `goal` is the least ratio that was aimed for."""
    verdict = "" if goal is None else f"{goal:g}x {'met' if peer / ours >= goal else 'MISSED'}"
    print(
        f"{name:44}{1e3 * ours:8.2f} ms{1e3 * peer:9.1f} ms{peer / ours:8.1f}x  {verdict} {remark}".rstrip(),
        flush=True,
    )

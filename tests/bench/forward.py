"""From surfaces to a lead field beside MNE-Python, and a first and a later solve on the template."""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import harness
import mne
import numpy as np
from harness import Floats
from mne.io.constants import FIFF
from scipy.spatial import ConvexHull

RADII = [0.08, 0.087, 0.094]
CONDUCTIVITIES = [0.33, 0.0165, 0.33]
#: A head is longer than it is wide.
STRETCH = np.array([0.85, 1.05, 0.95])
NAMES = [f"S{number}" for number in range(64)]
ROLES = [FIFF.FIFFV_BEM_SURF_ID_BRAIN, FIFF.FIFFV_BEM_SURF_ID_SKULL, FIFF.FIFFV_BEM_SURF_ID_HEAD]
#: A child's peak includes its parent's size at the fork, so a small process stands between.
PEAK = "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True); \
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"


def spread(count: int, lowest: float) -> Floats:
    z = 1 - (1 - lowest) * (np.arange(count) + 0.5) / count
    angle = np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z])


def peer_model(surfaces: list[Path]) -> Any:
    model = []
    for path, role, conductivity in zip(surfaces, ROLES, CONDUCTIVITIES, strict=True):
        vertices, triangles = mne.read_surface(path)
        surface = {"rr": vertices / 1e3, "tris": triangles, "np": len(vertices), "ntri": len(triangles)}
        model.append(surface | {"id": role, "sigma": conductivity, "coord_frame": FIFF.FIFFV_COORD_MRI})
    return mne.make_bem_solution(model[::-1])


def peer_info(electrodes: Floats) -> Any:
    return mne.create_info(NAMES, 100.0, "eeg").set_montage(
        mne.channels.make_dig_montage(dict(zip(NAMES, electrodes, strict=True)), coord_frame="head")
    )


def peer_leadfield(surfaces: list[Path], electrodes: Floats, positions: Floats) -> Any:
    sources = mne.setup_volume_source_space(
        pos={"rr": positions, "nn": np.tile([0.0, 0, 1], (len(positions), 1))}
    )
    return mne.make_forward_solution(peer_info(electrodes), None, sources, peer_model(surfaces))["sol"][
        "data"
    ]


def write_surfaces(folder: Path, count: int) -> list[Path]:
    points = spread(count, -1)
    triangles = ConvexHull(points).simplices
    triangles = np.where(np.linalg.det(points[triangles])[:, None] < 0, triangles[:, ::-1], triangles)
    surfaces = [folder / f"{count}-{radius}.surf" for radius in RADII]
    for path, radius in zip(surfaces, RADII, strict=True):
        mne.write_surface(path, 1e3 * radius * STRETCH * points, triangles)
    return surfaces


def bem(folder: Path, count: int) -> None:
    surfaces = write_surfaces(folder, count)
    electrodes = RADII[-1] * STRETCH * spread(len(NAMES), -0.3)
    cap = harness.write(folder / "cap.h5", NAMES, electrodes=electrodes)
    output = folder / "head.h5"
    command = ["head", "bem", "--surfaces", ",".join(map(str, surfaces)), "--electrodes", str(cap)]
    command += ["--spacing", "0.0065", "-o", str(output)]
    ours = harness.seconds(partial(harness.esikit, *command), 3)
    peak = 1024 * int(subprocess.check_output([sys.executable, "-c", PEAK, harness.PROGRAM, *command]))
    with h5py.File(output) as file:
        positions = file["positions"][()]
    peer = harness.seconds(partial(peer_leadfield, surfaces, electrodes, positions), 1)
    harness.row(
        f"{count:,} vertices a surface, {len(positions):,} sources", ours, peer, 20, f"{peak / 1e6:.0f} MB"
    )


def template(folder: Path) -> None:
    os.environ["XDG_CACHE_HOME"] = str(folder / "cache")
    names = mne.channels.make_standard_montage("biosemi64").ch_names
    data = 1e-5 * np.random.default_rng(0).standard_normal((64, 9600))
    recording = harness.write(folder / "rest.h5", names, 160.0, data=data)
    solve = ("solve", recording, "-m", "eloreta", "-o", folder / "result.h5")
    first = harness.seconds(partial(harness.esikit, *solve, "--report", folder / "result.html"), 1)
    print(
        f"\nthe template, a minute of 64 channels\na first solve, with time courses and a report: {first:.1f} s (goal: 10)"
    )
    harness.esikit("head", "template", "--electrodes", recording, "-o", folder / "template.h5")
    for name, head in (("the cached template", "template"), ("its file", folder / "template.h5")):
        later = harness.seconds(partial(harness.esikit, *solve, "--save", "map", "--head", head), 15)
        print(f"a later map, from {name}: {1e3 * later:.0f} ms")


if __name__ == "__main__":
    mne.set_log_level("error")
    with tempfile.TemporaryDirectory() as temporary:
        harness.heading("from three surfaces and 64 electrodes to a lead field, beside MNE-Python")
        for vertices in (642, 2562):
            bem(Path(temporary), vertices)
        template(Path(temporary))

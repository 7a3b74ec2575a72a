"""dipole beside MNE-Python's fit_dipole, and mxne beside its mixed_norm."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import forward
import h5py
import harness
import mne
import numpy as np
from mne.inverse_sparse import mixed_norm
from mne_objects import forward_and_evoked
from threadpoolctl import threadpool_limits


def peers_best(work: Callable[[], object], repeats: int = 3) -> float:
    """On one thread or on all, whichever is faster: its many small products can lose by threads."""
    with threadpool_limits(1):
        alone = harness.seconds(work, repeats)
    return min(alone, harness.seconds(work, repeats))


def whole(stages: dict[str, float]) -> str:
    return f"(with its files, {1e3 * stages['total']:.0f} ms)"


def dipole(folder: Path, name: str, head: Path, model: Any) -> None:
    """One sample of one dipole. Both have their head model solved."""
    with h5py.File(head) as file:
        electrodes, field = file["electrodes"][()], file["leadfield"][:, 700] @ [1e-8, 2e-8, 1e-8]
    level = 0.1 * field.std()
    data = field[:, None] + level * np.random.default_rng(0).standard_normal((len(field), 1))
    noise = level**2 * np.eye(len(field))
    recording = harness.write(folder / "sample.h5", forward.NAMES, 100.0, data=data, noise_cov=noise)
    result = folder / "dipole.h5"
    ours = harness.stages(recording, "--head", head, "-m", "dipole", "-o", result)
    evoked = mne.EvokedArray(data, forward.peer_info(electrodes)).set_eeg_reference(projection=True)
    covariance = mne.Covariance(noise, forward.NAMES, [], [], 1000)
    fits = []
    peer = peers_best(
        lambda: fits.append(mne.fit_dipole(evoked, covariance, model, mne.Transform("head", "mri"))[0])
    )
    with h5py.File(result) as file:
        apart = 1e3 * np.linalg.norm(file["dipoles/positions"][()] - fits[0].pos)
    harness.row(name, ours["fit"], peer, 20, f"{whole(ours)}; {apart:.2f} mm apart")


def dipoles(folder: Path) -> None:
    harness.heading("dipole: one sample on 64 channels, beside fit_dipole")
    head, directions = folder / "head.h5", forward.spread(len(forward.NAMES), -0.3)
    cap = harness.write(folder / "cap.h5", forward.NAMES, electrodes=0.09 * directions)
    harness.esikit("head", "sphere", "--electrodes", cap, "--spacing", 0.01, "-o", head)
    sphere = mne.make_sphere_model(
        (0, 0, 0), 0.09, relative_radii=(0.87, 0.92, 1), sigmas=forward.CONDUCTIVITIES
    )
    dipole(folder, "a sphere", head, sphere)
    surfaces = forward.write_surfaces(folder, 642)
    harness.write(cap, forward.NAMES, electrodes=forward.RADII[-1] * forward.STRETCH * directions)
    listed = ",".join(map(str, surfaces))
    harness.esikit("head", "bem", "--surfaces", listed, "--electrodes", cap, "--spacing", 0.01, "-o", head)
    dipole(folder, "a BEM of 642 vertices a surface", head, forward.peer_model(surfaces))


def mixed_norms(folder: Path) -> None:
    harness.heading("mxne: 100 samples at 64 x 5,001 x 3, beside mixed_norm")
    large = harness.read_head(harness.large_head(folder))
    head = {name: large[name][::3] for name in ("positions", "normals")}
    head |= {"leadfield": large["leadfield"][::2, ::3], "channels": large["channels"][::2]}
    solution, evoked, noise = forward_and_evoked(head, samples=100)
    inputs = [
        harness.write(folder / "evoked.h5", head["channels"], 1000.0, data=evoked.data, noise_cov=noise.data),
        *("--head", harness.write(folder / "small.h5", **head), "-m", "mxne", "-o", folder / "mxne.h5"),
    ]
    for alpha, rounds in [(50, 1), (20, 1), (20, 10), ("sure", 1)]:
        options = ["-p", f"alpha={alpha}", "-p", f"n_mxne_iter={rounds}"]
        ours = harness.stages(*inputs, *options)
        theirs = partial(mixed_norm, evoked, solution, noise, alpha, loose=1.0, n_mxne_iter=rounds, rng=0)
        peer = peers_best(theirs, 1 if alpha == "sure" else 3)
        harness.row(f"alpha={alpha}, n_mxne_iter={rounds}", ours["fit"], peer, 10, whole(ours))


if __name__ == "__main__":
    mne.set_log_level("error")
    with tempfile.TemporaryDirectory() as scratch:
        dipoles(Path(scratch))
        mixed_norms(Path(scratch))

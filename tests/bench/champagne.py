"""champagne beside invertmeeg's FlexChampagne, on the trials of the scenario `ranking`: their scores, and their times.

The peer fixes the orientations, so ours is shown so and with its default, which is free. All are scored here, by one code.
"""

import json
import logging
import tempfile
import time
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import harness
import mne
import numpy as np
from harness import Floats
from invert import Solver
from mne_objects import cortical_forward
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from sklearn.metrics import average_precision_score
from threadpoolctl import threadpool_limits

CONDITIONS = ["one dipole", "three correlated", "two patches", "noise"]
TRIALS = 30
#: The scenario's baseline and window, in samples.
BASELINE, WINDOW = slice(0, 1000), slice(1000, 1200)


@dataclass
class Trial:
    path: Path
    arrays: dict[str, Any]

    @classmethod
    def read(cls, path: Path) -> "Trial":
        names = ["leadfield", "positions", "normals", "triangles", "data", "truth/positions", "truth/active"]
        with h5py.File(path) as file:
            arrays = {name: file[name][()] for name in names}
            channels = list(file["channels"].asstr()[()])
        baseline = arrays["data"][:, BASELINE]
        arrays |= {
            "data": arrays["data"][:, WINDOW] - baseline.mean(axis=1, keepdims=True),
            "noise": np.cov(baseline),
        }
        harness.write(
            path.with_name("window.h5"), channels, 250.0, data=arrays["data"], noise_cov=arrays["noise"]
        )
        return cls(path, arrays)

    def scores(self, power: Floats) -> list[float]:
        """The scenario's error in mm, average precision and false sources."""
        at, active = self.arrays["positions"], self.arrays["truth/active"]
        order = np.argsort(-power, kind="stable")[: np.count_nonzero(power)]
        near = cdist(at[order], at[order]) < 0.015
        peaks = order[~np.tril(near, -1).any(axis=1)]
        strong = at[peaks[power[peaks] >= 0.1 * power.max()]]
        if not len(active):
            return [np.nan, np.nan, len(strong)]
        truth = self.arrays["truth/positions"]
        distances = cdist(truth, at[peaks[: len(truth)]] if len(peaks) else at.mean(axis=0, keepdims=True))
        errors = distances.min(axis=1)
        rows, columns = linear_sum_assignment(distances)
        errors[rows] = distances[rows, columns]
        false = np.sum(cdist(strong, np.vstack([at[active], truth])).min(axis=1) > 0.02)
        precision = average_precision_score(np.isin(np.arange(len(at)), active), power)
        return [1e3 * errors.mean(), precision, false]


def ours(trial: Trial, *flags: str) -> list[float]:
    """The scores, and the seconds from the samples to the kernel."""
    result = trial.path.with_name("result.h5")
    inputs = [trial.path.with_name("window.h5"), "--head", trial.path]

    report = harness.esikit("solve", *inputs, "-m", "champagne", *flags, "-o", result, "--json")
    seconds = json.loads(report)["seconds"]
    with h5py.File(result) as file:
        return [
            *trial.scores(file["map"][()]),
            seconds["reading"] + seconds["preparing"] + seconds["fitting"],
        ]


def theirs(trial: Trial) -> list[float]:
    forward, info = cortical_forward(trial.arrays)
    evoked = mne.EvokedArray(trial.arrays["data"], info).set_eeg_reference(projection=True).apply_proj()
    noise = mne.Covariance(trial.arrays["noise"], info.ch_names, [], [], BASELINE.stop)
    start = time.perf_counter()
    solver = Solver("FlexChampagne")
    solver.make_inverse_operator(forward, evoked, noise_cov=noise)
    seconds = time.perf_counter() - start
    return [*trial.scores(np.mean(solver.apply_inverse_operator(evoked).data ** 2, axis=1)), seconds]


def main(folder: Path) -> None:
    print(
        f"\n{TRIALS} trials of the scenario ranking on the template: error in mm, average precision, false sources"
    )
    times = []
    for condition in CONDITIONS:
        rows = []
        for number in range(TRIALS):
            flags = ["--head", "template", "--condition", condition, "--trial", number]
            harness.esikit("simulate", "ranking", *flags, "-o", folder / "trial.h5")
            trial = Trial.read(folder / "trial.h5")
            rows.append([ours(trial), ours(trial, "--orientation", "fixed"), theirs(trial)])
        for name, means in zip(["free", "fixed", "FlexChampagne"], np.mean(rows, axis=0), strict=True):
            print(f"{condition:18}{name:15}{means[0]:6.1f}{means[1]:7.2f}{means[2]:7.2f}", flush=True)
        times.append(np.median(rows, axis=0)[:, 3])
    harness.heading("champagne at 64 x 2,500, beside FlexChampagne, whose orientations are fixed")
    for condition, (free, fixed, peer) in zip(CONDITIONS, times, strict=True):
        harness.row(f"{condition}, fixed", fixed, peer, goal=10)
        harness.row(f"{condition}, free", free, peer)


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    # On two threads the peer takes about ten times as long.
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        main(Path(scratch))

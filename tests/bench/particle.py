"""bpf in its paper's setting: its time against a search of all pairs, and its distance from the optimum.

It also sets the multi-core filter against the full one on equal terms, with none of our aids in either.
"""

import sys
import tempfile
from itertools import product
from pathlib import Path

import h5py
import harness
import numpy as np
from harness import Floats

sys.path.append(str(harness.ROOT / "tests"))
import particle_reference as reference

SIGNAL_SECONDS = 0.5
SEARCHED = 1500
TRIALS = 5
PAPERS_TRIALS = 10


class PairSearch:
    """The multi-core likelihood of every pair in two lists of sources, in NumPy."""

    def __init__(self, path: Path) -> None:
        with h5py.File(path) as file:
            data, leadfield = file["data"][()], file["leadfield"][()]
            self.positions: Floats = file["positions"][()]
            self.truth: Floats = file["truth/positions"][()]
        basis = np.linalg.svd(np.eye(len(data)) - 1 / len(data))[0][:, :-1]
        data = basis.T @ data
        self.blocks: Floats = np.tensordot(leadfield, basis, (0, 0))
        self.inverse: Floats = np.linalg.inv(data @ data.T).astype(float)

    def best(self, first: list[int], second: list[int]) -> Floats:
        """The positions of the pair with the largest tr(H^-1 G)."""
        a, b = self.blocks[first], self.blocks[second]

        def grams(metric: Floats) -> Floats:
            out = np.empty((len(a), len(b), 6, 6))
            out[..., :3, :3], out[..., 3:, 3:] = (a @ metric @ a.mT)[:, None], b @ metric @ b.mT
            out[..., :3, 3:] = np.tensordot(a @ metric, b, (2, 2)).swapaxes(1, 2)
            out[..., 3:, :3] = out[..., :3, 3:].mT
            return out

        gains = np.linalg.solve(grams(self.inverse), grams(np.eye(len(self.inverse)))).trace(axis1=2, axis2=3)
        row, column = np.unravel_index(gains.argmax(), gains.shape)
        return self.positions[[first[row], second[column]]]

    def near_truth(self, radius: float) -> list[list[int]]:
        distances = np.linalg.norm(self.positions - self.truth[:, None], axis=2)
        return [np.flatnonzero(row < radius).tolist() for row in distances]


def speed(folder: Path) -> None:
    case = folder / "case.h5"
    harness.esikit("simulate", "bpf", "-o", case)
    common = (case, "--head", case, "-o", folder / "result.h5", "-p", "n_sources=2")
    search = PairSearch(case)
    count = len(search.positions)
    pairs = count * (count - 1) / 2
    ours = harness.stages(*common, "-m", "bpf")["fit"]
    some = ",".join(map(str, np.linspace(0, count - 1, SEARCHED, dtype=int)))
    mai = harness.stages(
        *common, "-m", "mai", "-p", "search=exhaustive", "-p", f"candidates={some}", repeats=3
    )
    numpy = harness.seconds(lambda: search.best(list(range(200)), list(range(200, 400))), repeats=3)

    harness.heading(f"bpf: 500 particles, {count} sources, 30 channels, 200 samples")
    harness.row("against the signal's length", ours, SIGNAL_SECONDS, goal=1)
    scaled = mai["fitting"] * pairs / (SEARCHED * (SEARCHED - 1) / 2)
    harness.row("against all pairs by esikit's mai", ours, scaled, remark=f"scaled from {SEARCHED} sources")
    harness.row("against all pairs in NumPy", ours, numpy * pairs / 200**2, remark="scaled from 40,000 pairs")


def accuracy(folder: Path) -> None:
    case, result, distances = folder / "case.h5", folder / "result.h5", []
    for condition, decibels, trial in product(["M=0.95", "M=0.3"], [3, 8], range(TRIALS)):
        chosen = ("--condition", condition, "--set", f"noise.snr={decibels}", "--trial", trial)
        harness.esikit("simulate", "bpf", *chosen, "-o", case)
        harness.esikit("solve", case, "--head", case, "-m", "bpf", "-p", "n_sources=2", "-o", result)
        search = PairSearch(case)
        optimum = search.best(*search.near_truth(0.02))
        with h5py.File(result) as file:
            found = file["dipoles/positions"][()]
        distances.append(
            min(np.linalg.norm(order - optimum, axis=1).mean() for order in (found, found[::-1]))
        )
    print(
        f"distance from the best pair within 20 mm of the truth, in {len(distances)} trials: "
        f"mean {1e3 * np.mean(distances):.2f} mm, largest {1e3 * max(distances):.2f} mm (goal: 1 mm)"
    )


def equal_terms(folder: Path) -> None:
    case = folder / "case.h5"
    errors: dict[str, list[float]] = {"multi": [], "sampled": []}
    for condition, decibels, trial in product(["M=0.95", "M=0.3"], [3, 8], range(PAPERS_TRIALS)):
        chosen = ("--condition", condition, "--set", f"noise.snr={decibels}", "--trial", trial)
        harness.esikit("simulate", "bpf", *chosen, "-o", case)
        with h5py.File(case) as file:
            basis = np.linalg.svd(np.eye(len(file["data"])) - 1 / len(file["data"]))[0][:, :-1]
            whitener = np.linalg.solve(np.linalg.cholesky(basis.T @ file["noise_cov"][()] @ basis), basis.T)
            leadfield = whitener @ file["leadfield"][()].swapaxes(0, 1)
            data = whitener @ file["data"][()]
            positions, truth = file["positions"][()], file["truth/positions"][()]
        for core, distances in errors.items():
            found = reference.plain_pair(leadfield, positions, data, core, seed=len(distances))
            distances.append(
                1e3 * min(np.linalg.norm(order - truth, axis=1).mean() for order in (found, found[::-1]))
            )
    for core, distances in errors.items():
        print(
            f"the plain {core} filter in NumPy, in {len(distances)} trials: mean error {np.mean(distances):.1f} mm, "
            f"median {np.median(distances):.1f} mm, over 30 mm in {np.sum(np.array(distances) > 30)}"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        speed(Path(temporary))
        accuracy(Path(temporary))
        equal_terms(Path(temporary))

"""Sparse eLORETA and BC-VARETA at 108 channels x 2,000 sources, beside a vectorised NumPy version.

Then all three at 256 channels x 20,484 free sources, beside eLORETA.
"""

import sys
import tempfile
from pathlib import Path

import h5py
import harness
import numpy as np
from scipy.linalg import null_space
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

sys.path.append(str(harness.ROOT / "tests"))
import sparse_reference as reference

CHANNELS, SOURCES, SAMPLES, KAPPA = 108, 2000, 500, 0.08


def simulate(columns: harness.Floats) -> harness.Floats:
    """Three autoregressive sources, 500 as strong in the background, and a tenth of sensor noise."""
    rng = np.random.default_rng(0)

    def field(count: int) -> harness.Floats:
        courses = lfilter([1], [1, -0.8], rng.standard_normal((count, SAMPLES)))
        signal = columns[:, rng.choice(columns.shape[1], count, replace=False)] @ courses
        return np.asarray(signal / np.linalg.norm(signal))

    brain, noise = field(3) + field(500), rng.standard_normal((CHANNELS, SAMPLES))
    data = 0.9 * brain / np.linalg.norm(brain) + 0.1 * noise / np.linalg.norm(noise)
    return np.asarray(1e-3 * (data - data.mean(1, keepdims=True)))


def numpy_map(estimator: str, columns: harness.Floats, data: harness.Floats) -> harness.Floats:
    basis = null_space(np.ones((1, CHANNELS))).T
    leadfield, covariance = (basis @ columns)[:, :, None], np.cov(basis @ data, bias=True)
    kept = reference.top(reference.ssbl(leadfield, covariance, SAMPLES).standardised, KAPPA)
    power = np.zeros(columns.shape[1])
    if estimator == "bc-vareta":
        power[kept] = reference.bc_vareta(leadfield[:, kept, 0], covariance, SAMPLES, reference.Admm()).power
    else:
        kernel = reference.eloreta(leadfield[:, kept])[:, 0]
        power[kept] = (kernel @ covariance * kernel).sum(1)
    return power


def main(folder: Path) -> None:
    whole = harness.read_head(harness.large_head(folder))
    rows = np.linspace(0, len(whole["channels"]) - 1, CHANNELS).astype(int)
    channels = [whole["channels"][row] for row in rows]
    fixed = np.einsum("csk,sk->cs", whole["leadfield"][rows], whole["normals"])

    def write_head(count: int) -> harness.Floats:
        """Past the head's own number of sources, some are repeated."""
        sources = np.linspace(0, fixed.shape[1] - 1, count).astype(int)
        harness.write(
            folder / "fixed.h5", channels, leadfield=fixed[:, sources], positions=whole["positions"][sources]
        )
        return np.ascontiguousarray(fixed[:, sources])

    def fit(estimator: str, repeats: int, *options: str) -> float:
        files = (folder / "recording.h5", "--head", folder / "fixed.h5", "-o", folder / "result.h5")
        return harness.stages(*files, "-m", estimator, "--save", "map", *options, repeats=repeats)["fit"]

    columns = write_head(SOURCES)
    data = simulate(columns)
    harness.write(folder / "recording.h5", channels, sfreq=100.0, data=data)
    harness.heading(f"Sparse estimators, {CHANNELS} x {SOURCES:,}, kappa {KAPPA}; the peer is NumPy")

    def compare(estimator: str, goal: float, repeats: int, *options: str) -> None:
        ours, maps = fit(estimator, max(repeats, 3), *options), []
        peer = float("inf")
        # NumPy's threads can cost it time on matrices this small, so the peer gets its better count.
        for threads in (1, None):
            with threadpool_limits(threads):
                peer = min(
                    peer, harness.seconds(lambda: maps.append(numpy_map(estimator, columns, data)), repeats)
                )
        with h5py.File(folder / "result.h5") as file:
            difference = np.abs(file["map"][()] - maps[0]).max() / maps[0].max()
        harness.row(estimator, ours, peer, goal, f"(maps differ by {difference:.0e})")

    compare("sparse-eloreta", 2.5, 5, "-p", "fit=refit")
    # Its maps differ by as much as the peer's ADMM, at a tolerance of 1e-4, falls short of the optimum.
    compare("bc-vareta", 2, 1, "-p", "eta=0.1")
    for count in (2000, 5000, 10000, 20000):
        write_head(count)
        seconds = fit("ssbl", 3)
        print(
            f"{f'ssbl, {count:,} sources':44}{1e3 * seconds:8.2f} ms{1e6 * seconds / count:8.1f} us a source"
        )


def large(folder: Path) -> None:
    head, case, result = folder / "dense.h5", folder / "case.h5", folder / "result.h5"
    harness.esikit("head", "template", "--electrodes", "GSN-HydroCel-256", "--sources", 20484, "-o", head)
    whole = ("--set", "head.electrodes=256", "--set", "head.sources=20484")
    harness.esikit("simulate", "correlated", "--head", head, *whole, "-o", case)

    def fit(estimator: str, *options: str, repeats: int = 3) -> float:
        files = (case, "--head", case, "-o", result, "--save", "map")
        return harness.stages(*files, "-m", estimator, *options, repeats=repeats)["fit"]

    def scores() -> harness.Floats:
        with h5py.File(result) as file:
            return np.asarray(file["extra/score"][()])

    harness.heading("Sparse estimators, 256 x 20,484 x 3; the peer is esikit's eloreta")
    peer = fit("eloreta")
    harness.row("ssbl, tolerance=0", fit("ssbl", "-p", "tolerance=0", repeats=1), peer)
    exact = scores()
    ours = fit("ssbl")
    difference = np.abs(scores() - exact).max() / exact.max()
    harness.row("ssbl", ours, peer, 0.33, f"(scores differ by {difference:.0e})")
    harness.row("sparse-eloreta", fit("sparse-eloreta"), peer)
    harness.row("bc-vareta", fit("bc-vareta", repeats=1), peer)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
        large(Path(scratch))

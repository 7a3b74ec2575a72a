"""The paper's search: every triple of a pool of 150 free sources, 551,300 sets, at 90 electrodes."""

import itertools
import tempfile
import time
from pathlib import Path

import h5py
import harness
import numpy as np
import scipy.linalg
from harness import Floats

CHANNELS, POOL = 90, 150


def numpy_mai(leadfield: Floats, data: Floats) -> list[int]:
    """The best triple, with both forms built once and the sets solved in batches."""
    covariance = np.cov(data)
    loaded = covariance + 0.05 * np.trace(covariance) / CHANNELS * np.eye(len(data))
    gram, form = leadfield.T @ leadfield, leadfield.T @ np.linalg.solve(loaded, leadfield)
    sets = np.array(list(itertools.combinations(range(POOL), 3)))
    indices = []
    for batch in np.array_split(sets, 200):
        columns = (3 * batch[:, :, None] + np.arange(3)).reshape(-1, 9)
        where = columns[:, :, None], columns[:, None, :]
        indices.append(np.einsum("sii->s", np.linalg.solve(form[where], gram[where])))
    return [int(source) for source in sets[np.concatenate(indices).argmax()]]


def main(folder: Path) -> None:
    rng, head = np.random.default_rng(0), harness.read_head(harness.large_head(folder))
    rows = np.linspace(0, len(head["channels"]) - 1, CHANNELS).astype(int)
    pool = np.argsort(head["positions"][:, 1])[: 4 * POOL : 4]
    channels, leadfield = [head["channels"][row] for row in rows], head["leadfield"][rows][:, pool]
    signal = leadfield[:, [10, 70, 130]].reshape(CHANNELS, 9) @ (1e-8 * rng.standard_normal((9, 1000)))
    level = 0.1 * signal.std()
    data = signal + level * rng.standard_normal(signal.shape)
    inputs = [
        harness.write(
            folder / "recording.h5", channels, 1000.0, data=data, noise_cov=level**2 * np.eye(CHANNELS)
        ),
        "--head",
        harness.write(folder / "pool.h5", channels, leadfield=leadfield, positions=head["positions"][pool]),
        *("-p", "n_sources=3", "-p", "search=exhaustive", "-o", folder / "result.h5"),
    ]

    ours = harness.stages(*inputs, "-m", "mai")["fit"]
    whitener = scipy.linalg.null_space(np.ones((1, CHANNELS))).T / level
    start = time.perf_counter()
    best = numpy_mai(whitener @ leadfield.reshape(CHANNELS, -1), whitener @ data)
    peer = time.perf_counter() - start
    with h5py.File(folder / "result.h5") as result:
        assert list(result["dipoles/sources"]) == best, "the two searches disagree"

    harness.heading("Exhaustive search of 551,300 triples, 90 electrodes, against batched NumPy")
    harness.row("mai", ours, peer, goal=50)
    for index in ("power", "rr2"):
        seconds = harness.stages(*inputs, "-m", "gsc", "-p", f"index={index}", repeats=1)["fit"]
        print(f"{f'gsc, {index}':44}{seconds:8.2f} s", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))

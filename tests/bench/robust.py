"""RMVB on 9,000 sources and 128 channels, beside a general cone solver and our own LCMV."""

import json
import re
import statistics
import subprocess
import tempfile
from pathlib import Path

import cvxpy
import harness
import numpy as np
import scipy.linalg
from cvxpy.atoms.norm import norm
from harness import Floats

SOURCES, AXES = 9000, 12


def cone_solver_seconds(leadfield: Floats, positions: Floats, data: Floats) -> float:
    """For one filter of eq. 10, with the problem compiled once and the ellipsoids given."""
    basis = scipy.linalg.null_space(np.ones((1, len(data)))).T
    covariance = np.cov(basis @ data)
    root = np.linalg.cholesky(covariance / covariance.trace()).T
    w, centre, axes = (
        cvxpy.Variable(len(root)),
        cvxpy.Parameter(len(root)),
        cvxpy.Parameter((AXES, len(root))),
    )
    problem = cvxpy.Problem(cvxpy.Minimize(norm(root @ w)), [centre @ w >= 1 + norm(axes @ w)])
    times = []
    for source in range(0, SOURCES, SOURCES // 15):
        nearest = np.argsort(np.linalg.norm(positions - positions[source], axis=1))[: AXES + 1]
        columns = basis @ leadfield[:, nearest]
        columns *= np.sign(columns[:, 0] @ columns) / np.linalg.norm(columns[:, 0])
        deviations = (columns[:, 1:].T - columns[:, 0]) / 2
        centre.value = columns[:, 0]
        axes.value = deviations * min(1, 0.9 / np.linalg.norm(deviations @ columns[:, 0]))
        times.append(harness.seconds(lambda: problem.solve(cvxpy.CLARABEL), repeats=1))
    return statistics.median(times)


def rmvb_seconds(*arguments: object) -> tuple[float, float]:
    """The median times of the ellipsoids, and of the rest of the fit."""
    command = [str(harness.PROGRAM), "--verbose", "solve", *map(str, arguments), "-m", "rmvb", "--json"]
    ellipsoids, rest = [], []
    for _ in range(5):
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        seconds = json.loads(done.stdout)["seconds"]
        ellipsoids.append(float(re.findall(r"built the ellipsoids in (\S+) s", done.stderr)[0]))
        rest.append(seconds["reading"] + seconds["preparing"] + seconds["fitting"] - ellipsoids[-1])
    return statistics.median(ellipsoids), statistics.median(rest)


def main(folder: Path) -> None:
    rng, head = np.random.default_rng(0), harness.read_head(harness.large_head(folder))
    fine = np.einsum("csk,sk->cs", head["leadfield"], head["normals"])
    kept = np.sort(rng.choice(fine.shape[1], SOURCES, replace=False))
    leadfield, positions, channels = fine[:, kept], head["positions"][kept], head["channels"]
    signal = np.outer(fine[:, 5001], 1e-8 * rng.standard_normal(1000))
    level = 0.1 * signal.std()
    data = signal + level * rng.standard_normal(signal.shape)
    noise = level**2 * np.eye(len(channels))
    inputs = [
        harness.write(folder / "recording.h5", channels, 1000.0, data=data, noise_cov=noise),
        *("--head", harness.write(folder / "main.h5", channels, leadfield=leadfield, positions=positions)),
        *("--save", "map", "-o", folder / "result.h5"),
    ]
    ellipsoids, filters = rmvb_seconds(*inputs)
    options = ["-p", "weight_norm=noise-filter", "-p", "eigenspace=kaiser", "-p", "reg=0"]
    lcmv = harness.stages(*inputs, "-m", "lcmv", *options)["fit"]
    cone = cone_solver_seconds(leadfield, positions, data)

    harness.heading(f"RMVB-ND-DN, 9,000 sources x 128 channels, against cvxpy's {1e3 * cone:.1f} ms a source")
    harness.row("filters, with 12 axes each", filters, SOURCES * cone, goal=200)
    harness.row("filters and ellipsoids", filters + ellipsoids, SOURCES * cone, goal=200)
    print(f"{'ellipsoids from neighbours':44}{1e3 * ellipsoids:8.2f} ms")
    skulls = [harness.COLIN27 / name for name in ("skull-15.h5", "head.h5", "skull-25.h5")]
    if all(path.exists() for path in skulls):
        further = [part for path in skulls for part in ("--uncertainty", path)]
        print(f"{'ellipsoids from three further heads':44}{1e3 * rmvb_seconds(*inputs, *further)[0]:8.2f} ms")
    print(
        f"{'our LCMV-ND-DN':44}{1e3 * lcmv:8.2f} ms  the filters take {filters / lcmv:.1f}x that (paper: 20x)"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))

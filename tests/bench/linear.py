"""The linear estimators beside MNE-Python, at 128 channels x 15,002 sources x 3, and the cost of isolation."""

import json
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
import threadpoolctl
from harness import ROOT, esikit, heading, large_head, read_head, row, seconds, stages, write
from mne.beamformer import apply_lcmv, make_lcmv
from mne.minimum_norm import make_inverse_operator, prepare_inverse_operator
from mne_objects import forward_and_evoked

sys.path.insert(0, str(ROOT / "sdk/python"))
import esikit as package

SAMPLES = 1000
# The goals for the fit and for the whole process, as multiples of the speed of MNE's fit.
GOALS = {"lcmv": (20, 8), "dspm": (30, 12), "eloreta": (25, 15)}


def operations(method: str, channels: int, columns: int, rounds: float) -> float:
    """The floating-point operations that a fit's products need. A symmetric or triangular one counts half."""
    products = {"lcmv": 1 + 1 / 3, "dspm": 0.5 + 1 + 0.5, "eloreta": 0.5 + rounds + 1}[method]
    return products * 2 * channels**2 * columns


def main(folder: Path) -> None:
    mne.set_log_level("error")
    path = large_head(folder)
    head, rng = read_head(path), np.random.default_rng(0)
    forward, evoked, noise = forward_and_evoked(head, SAMPLES)
    recording = write(
        folder / "recording.h5", head["channels"], 1000.0, data=evoked.data, noise_cov=noise.data
    )
    covariance = mne.Covariance(np.cov(evoked.data), head["channels"], [], [], SAMPLES)

    def inverse(name: str) -> Callable[[], Any]:
        return lambda: prepare_inverse_operator(
            make_inverse_operator(evoked.info, forward, noise, loose=1.0, depth=0.8),
            1,
            1 / 9,
            name,
            copy=False,
        )

    fits: dict[str, Callable[[], Any]] = {
        "lcmv": lambda: make_lcmv(
            evoked.info, forward, covariance, 0.05, noise, pick_ori="max-power", rank=None
        ),
        "dspm": inverse("dSPM"),
        "eloreta": inverse("eLORETA"),
    }
    square = rng.standard_normal((2048, 2048))
    # The best of several, since a slow spell here would flatter every share below.
    rate = 2 * 2048**3 / min(seconds(lambda: square @ square, 3) for _ in range(5))
    kernels = {library.get("architecture") for library in threadpoolctl.threadpool_info()} - {None}
    heading(
        f"Linear estimators beside MNE-Python {mne.__version__} (OpenBLAS {', '.join(kernels)}, {rate / 1e9:.0f} GFLOP/s)"
    )
    for method, fit in fits.items():
        arguments = [recording, "--head", path, "-m", method, "--save", "map", "-o", folder / "result.h5"]
        arguments += ["-p", "pick_ori=max-power"] if method == "lcmv" else []
        rounds = json.loads(esikit("solve", *arguments, "--json"))["diagnostics"].get("iterations", 0)
        peer, ours = seconds(fit), stages(*arguments, repeats=15)
        needed = operations(method, 128, 45006, rounds)
        shares = f"{needed / ours['fit'] / rate:.0%} of the product rate ({needed / ours['fitting'] / rate:.0%} in the plugin)"
        row(f"{method} fit", ours["fit"], peer, GOALS[method][0], shares)
        row(
            f"{method} whole process, against the peer's fit",
            seconds(partial(esikit, "solve", *arguments), 15),
            peer,
            GOALS[method][1],
        )
        if method == "eloreta":
            isolated = stages(*arguments, "--isolate", repeats=9)["fit"]
            print(
                f"{'eloreta fit, isolated':44}{1e3 * isolated:8.2f} ms, {isolated / ours['fit']:.2f} times the fit in the process (goal: under 1.5)"
            )

    fitted = package.fit(recording, path, "lcmv")
    kernel, filters = (
        fitted.kernel.reshape(-1, 128),
        make_lcmv(evoked.info, forward, covariance, 0.05, noise, rank=None),
    )
    applying = seconds(lambda: fitted.read("timecourses"), 9)
    row("apply to 1,000 samples, with magnitudes", applying, seconds(lambda: apply_lcmv(evoked, filters), 3))
    row("the same, beside NumPy's bare product", applying, seconds(lambda: kernel @ evoked.data, 9), 1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))

"""mieb in its paper's setting: how its time grows with the samples."""

import tempfile
from pathlib import Path

import h5py
import harness
import numpy as np

LENGTHS = [5_000, 20_000, 80_000, 320_000]


def main(folder: Path) -> None:
    case = folder / "case.h5"
    harness.esikit("simulate", "mieb", "--condition", "noise-free", "-o", case)
    with h5py.File(case) as file:
        trial, channels = file["data"][()], list(file["channels"].asstr()[()])
        known = ",".join(map(str, file["truth/sources"][:7]))

    print("\nmieb: 32 channels, 7 known sources among 15")
    times = []
    for length in LENGTHS:
        # The same samples over again, so that the iterations are the same and only the length differs.
        data = np.tile(trial, length // trial.shape[1])
        recording = harness.write(folder / "recording.h5", channels, 250.0, data=data)
        flags = ("--orientation", "fixed", "--save", "kernel", "-o", folder / "result.h5")
        options = ("-p", f"sources={known}", "-p", "n_components=15")
        times.append(
            harness.stages(recording, "--head", case, "-m", "mieb", *options, *flags, repeats=3)["fit"]
        )
        print(f"{length:9,} samples{1e3 * times[-1]:9.1f} ms{1e9 * times[-1] / length:7.0f} ns a sample")
    power = np.polyfit(np.log(LENGTHS[1:]), np.log(times[1:]), 1)[0]
    print(f"from {LENGTHS[1]:,} samples on, the time grows as samples^{power:.2f} (goal: linear)")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))

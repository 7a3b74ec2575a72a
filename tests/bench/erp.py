"""The commonest job: filter a recording, cut and average its epochs, and map the response."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import mne
import numpy as np
from harness import Floats, esikit, heading, read_head, row, seconds, write
from mne_objects import forward_and_evoked

RATE, SECONDS = 1000, 300
FLAGS = ["--event", "go", "--epoch", "-0.2:0.5", "--baseline", "-0.2:0", "--average", "--window", "0.1:0.2"]


def recording(path: Path, channels: list[str], samples: Floats, times: Floats) -> Path:
    write(path, channels, RATE, data=samples.astype(np.float32))
    with h5py.File(path, "a") as file:
        file["events/times"] = times
        file["events/names"] = np.array(["go"] * len(times), dtype=h5py.string_dtype())
    return path


def peer(raw: Any, forward: Any, times: Floats, low: float) -> Floats:
    events = np.column_stack([np.round(times * RATE), np.zeros_like(times), np.ones_like(times)]).astype(int)
    epochs = mne.Epochs(raw.copy().filter(low, 30), events, tmin=-0.2, tmax=0.5, preload=True)
    noise = mne.compute_covariance(epochs, tmax=0)
    inverse = mne.minimum_norm.make_inverse_operator(epochs.info, forward, noise, loose=1.0)
    courses = mne.minimum_norm.apply_inverse(epochs.average(), inverse, 1 / 9, "dSPM")
    return np.asarray((courses.crop(0.1, 0.2).data ** 2).mean(axis=1))


def main(folder: Path) -> None:
    mne.set_log_level("ERROR")
    head = folder / "head.h5"
    esikit("head", "template", "--electrodes", "biosemi32", "-o", head)
    parts = read_head(head)
    forward, response, _ = forward_and_evoked(parts, RATE * SECONDS)
    raw = mne.io.RawArray(response.data, response.info)

    heading(
        "32 channels, 5 minutes at 1 kHz, dSPM on the template: from the file to the map; the peer from memory"
    )
    for count, low, goal in [(300, 0.1, 5), (30, 0.1, None), (1200, 0.1, None), (300, 1.0, None)]:
        times = np.linspace(1, SECONDS - 2, count).round(3)
        path = recording(folder / "raw.h5", parts["channels"], response.data, times)
        flags = [path, "--head", head, "-m", "dspm", "--band", f"{low}:30", *FLAGS, "--save", "map"]
        ours = seconds(partial(esikit, "solve", *flags, "-o", folder / "result.h5"))
        theirs = seconds(partial(peer, raw, forward, times, low), repeats=3)
        row(f"{count} epochs, --band {low}:30", ours, theirs, goal)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))

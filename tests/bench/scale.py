"""Time and memory at the sizes of real studies: an hour of EEG in each format, and ten times the sources."""

import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import h5py
import numpy as np
from harness import PROGRAM, write
from numpy.typing import NDArray
from scipy.io import savemat

CHANNELS, RATE, HOUR = 64, 1000, 3600
NAMES = [f"E{index}" for index in range(256)]
Microvolts = NDArray[np.float32]


def measure(name: str, *arguments: object) -> None:
    """Prints the time and the peak resident memory of `esikit solve`."""
    started = time.perf_counter()
    # A child starts from its parent's peak, so a small shell stands between.
    script = '"$@" >/dev/null & while peak=$(grep -s VmHWM /proc/$!/status); do last=$peak; sleep 0.01; done; wait $! && echo $last'
    printed = subprocess.run(
        ["sh", "-c", script, "sh", str(PROGRAM), "-q", "solve", *map(str, arguments)],
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    ).stdout
    print(
        f"{name:60}{time.perf_counter() - started:8.2f} s{int(printed.split()[1]) / 1e3:8.0f} MB", flush=True
    )


def head(path: Path, channels: int, sources: int) -> Path:
    rng = np.random.default_rng(0)
    leadfield = rng.standard_normal((channels, sources, 3), dtype=np.float32)
    positions, normals = rng.uniform(-0.07, 0.07, (2, sources, 3))
    names = np.array([f"R{index}" for index in range(68)], dtype=h5py.string_dtype())
    return write(
        path,
        NAMES[:channels],
        leadfield=leadfield,
        positions=positions,
        normals=normals,
        regions=np.arange(sources) % 68,
        region_names=names,
    )


def as_hdf5(folder: Path, minute: Microvolts, minutes: int = 60) -> Path:
    path = write(folder / "hour.h5", NAMES[: minute.shape[1]], RATE)
    with h5py.File(path, "a") as file:
        data = file.create_dataset("data", (minute.shape[1], minutes * len(minute)), "f4")
        data.attrs["unit"] = "uV"
        for channel, row in enumerate(minute.T):
            data[channel] = np.tile(row, minutes)
        file["events/times"] = np.arange(1.0, 60 * minutes - 1, 2)
    return path


def repeat(path: Path, minute: bytes, header: bytes = b"") -> Path:
    with path.open("wb") as file:
        file.writelines([header, *[minute] * 60])
    return path


def as_edf(folder: Path, minute: Microvolts) -> Path:
    fields = [
        ("0", 8),
        ("", 160),
        ("01.01.25", 8),
        ("00.00.00", 8),
        (256 * (CHANNELS + 1), 8),
        ("", 44),
        (HOUR, 8),
        (1, 8),
        (CHANNELS, 4),
    ]
    fields += [(name, 16) for name in NAMES[:CHANNELS]]
    for value, width in [
        ("", 80),
        ("uV", 8),
        (-3276.8, 8),
        (3276.7, 8),
        (-32768, 8),
        (32767, 8),
        ("", 80),
        (RATE, 8),
        ("", 32),
    ]:
        fields += [(value, width)] * CHANNELS
    records = (10 * minute).astype("<i2").reshape(60, RATE, CHANNELS).swapaxes(1, 2)
    return repeat(
        folder / "hour.edf",
        records.tobytes(),
        "".join(f"{value:<{width}}" for value, width in fields).encode(),
    )


def as_brainvision(folder: Path, minute: Microvolts) -> Path:
    repeat(folder / "hour.eeg", minute.tobytes())
    common = f"DataFile=hour.eeg\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={CHANNELS}\nSamplingInterval=1000"
    channels = "".join(f"Ch{index + 1}={name},,1,uV\n" for index, name in enumerate(NAMES[:CHANNELS]))
    path = folder / "hour.vhdr"
    path.write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\n{common}\n[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n{channels}"
    )
    return path


def as_eeglab(folder: Path, minute: Microvolts) -> Path:
    repeat(folder / "hour.fdt", minute.tobytes())
    labels = np.array([(name,) for name in NAMES[:CHANNELS]], dtype=[("labels", object)])
    sizes = {"nbchan": CHANNELS, "pnts": HOUR * RATE, "trials": 1, "srate": RATE, "xmin": 0}
    savemat(
        folder / "hour.set",
        {
            "EEG": {
                "data": "hour.fdt",
                "chanlocs": labels,
                **{name: float(size) for name, size in sizes.items()},
            }
        },
    )
    return folder / "hour.set"


def main(folder: Path) -> None:
    rng = np.random.default_rng(0)
    minute = 10 * rng.standard_normal((60 * RATE, CHANNELS), dtype=np.float32)
    common = ["--head", head(folder / "head.h5", CHANNELS, 15002), "-m", "lcmv", "-o", folder / "result.h5"]
    print("\nAn hour of 64 channels at 1 kHz, lcmv on 15,002 x 3 sources (goal: under 400 MB)")
    formats: dict[str, Callable[[Path, Microvolts], Path]] = {
        "HDF5": as_hdf5,
        "EDF": as_edf,
        "BrainVision": as_brainvision,
        ".fdt": as_eeglab,
    }
    for name, writer in formats.items():
        path = writer(folder, minute)
        measure(name, path, *common)
        measure(f"{name}, --band 1:40", path, *common, "--band", "1:40")
        if name == "HDF5":
            erp = [
                "--band",
                "0.1:30",
                "--event",
                "event",
                "--epoch",
                "-0.2:0.8",
                "--baseline",
                ":0",
                "--average",
            ]
            measure("HDF5, --band 0.1:30, the average of 1,799 epochs", path, *common, *erp)
            measure(
                "HDF5, with 68 regions' time courses in f32",
                path,
                *common,
                "--save",
                "map,regions",
                "--precision",
                "f32",
            )
        for file in folder.glob("hour.*"):
            os.remove(file)
    measure("HDF5, a tenth of the samples", as_hdf5(folder, minute, 6), *common)

    print("\n256 channels, 10,000 samples, --save map")
    recording = as_hdf5(folder, 10 * rng.standard_normal((10_000, 256), dtype=np.float32), 1)
    for sources in (7500, 75000):
        path = head(folder / "head.h5", 256, sources)
        for method in ("dspm", "lcmv", "eloreta"):
            measure(
                f"{method}, {sources:,} x 3 sources",
                recording,
                "--head",
                path,
                "-m",
                method,
                "--save",
                "map",
                "-o",
                folder / "result.h5",
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))

"""Small sound files of each format. Run with a folder, it writes them there as the fuzzers' seeds."""

import io
import sys
import tempfile
from pathlib import Path

import numpy as np
import scipy.io
from recorder_files import write_brainvision, write_edf

NAMES = ["Fpz", "T8", "Cz", "T7"]
STEPS = np.arange(48).reshape(4, 12) ** 2
PLACES = np.array([[0, 90.0, 0], [90, 0, 0], [0, 0, 90], [-90, 0, 0]])


def cells(*items):
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array


def edf(folder):
    signals = [("Cz", "uV", STEPS[0], 0.1), ("Fz", "mV", STEPS[1, :6], 0.1), ("Status", "", STEPS[2], None)]
    notes = [f"+{start}\x14\x14\0+{start}.5\x151\x14go\x14\0".encode() for start in (0, 1, 5)]
    for bdf in (False, True):
        yield {"a.edf": write_edf(folder / "a.edf", signals, 3, 1.0, notes, bdf, "EDF+D").read_bytes()}


def brainvision(folder):
    common, tail = (
        "SegmentationType=MARKERBASED\nSegmentDataPoints=6\nDataPoints=12\n",
        "[Coordinates]\nCh1=1,90,90\n",
    )
    for stored, vectorised in [
        ("INT_16", False),
        ("IEEE_FLOAT_32", True),
        ("ASCII.", False),
        ("ASCII,", True),
    ]:
        write_brainvision(
            folder / "a.vhdr", STEPS, NAMES, stored, vectorised, [("Time 0", "", 2)], common, tail
        )
        yield {name: (folder / name).read_bytes() for name in ("a.vhdr", "a.vmrk", "a.eeg")}


def electrodes(_):
    points = ["\t".join(map(str, place)) for place in PLACES]
    named = [f"{name}\t{point}" for name, point in zip(NAMES, points, strict=True)]
    for lines in [
        named,
        ["name\tx\ty\tz", *named],
        ["labels\tX\tY\tZ\ttheta\tradius", *(f"{line}\t0\t0.5" for line in named)],
        ["UnitPosition mm", "NumberPositions= 4", "Positions", *points, "Labels", *NAMES],
        [f"{index} {90 * index} 0.4 {name}" for index, name in enumerate(NAMES)],
    ]:
        system = b'{"EEGCoordinateSystem": "CapTrak", "EEGCoordinateUnits": "mm"}'
        yield {"a_electrodes.tsv": "\n".join(lines).encode(), "a_coordsystem.json": system}


def mat(_):
    labels, values, times = cells(*NAMES), STEPS.astype(float), np.arange(12) / 100
    elec = {"label": labels, "elecpos": PLACES, "chanpos": PLACES, "unit": "mm"}
    located = [(name, *place) for name, place in zip(NAMES, PLACES, strict=True)]
    eeglab = {"nbchan": 4.0, "pnts": 12.0, "trials": 1.0, "srate": 100.0, "xmin": 0.0}
    eeglab["chanlocs"] = np.array(located, [(field, object) for field in ("labels", "X", "Y", "Z")])
    eeglab["event"] = np.array([("go", 3.0)], [("type", object), ("latency", object)])
    channel = np.array(
        [(name, "EEG", place[:, None] / 1e3) for name, place in zip(NAMES, PLACES, strict=True)],
        [(field, object) for field in ("Name", "Type", "Loc")],
    )
    channels = {"Channel": channel, "Comment": "cap"}
    model = {"pos": PLACES[:2], "unit": "mm", "inside": np.ones(2, bool), "label": labels}
    for variables in [
        {
            "data": {
                "label": labels,
                "trial": cells(values, values),
                "time": cells(times, times),
                "elec": elec,
            }
        },
        {
            "data": {
                "label": labels,
                "avg": values,
                "time": times - 1,
                "dimord": "chan_time",
                "cov": np.eye(4),
            }
        },
        {"model": model | {"leadfield": cells(values[:, :3], values[:, 3:6])}},
        {"EEG": eeglab | {"data": values.astype("f4")}},
        eeglab | {"data": "a.fdt"},
        {"file": {"F": values, "Time": times, "ChannelFlag": np.ones(4), "nAvg": 1.0}, "cap": channels},
        {"file": {"Gain": values, "GridLoc": PLACES / 1e3, "HeadModelType": "volume"}, "cap": channels},
    ]:
        for compressed in (False, True):
            scipy.io.savemat(file := io.BytesIO(), variables, do_compression=compressed)
            # The header's text holds the date.
            yield {
                "a.set": b"MATLAB 5.0 MAT-file".ljust(116) + file.getvalue()[116:],
                "a.fdt": values.T.astype("<f4").tobytes(),
            }


FORMATS = {maker.__name__: maker for maker in (edf, brainvision, electrodes, mat)}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name, maker in FORMATS.items():
            corpus = Path(sys.argv[1], name)
            corpus.mkdir(parents=True, exist_ok=True)
            for number, files in enumerate(maker(Path(scratch))):
                (corpus / f"seed{number}").write_bytes(b"\n--next file--\n".join(files.values()))

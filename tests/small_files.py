"""Small sound files of each format. Run with a folder, it writes them there as the fuzzers' seeds."""

import base64
import io
import sys
import tempfile
import zlib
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
    scanned = [
        f"<CapTrakElectrode><Name>{name}</Name><X>{x}</X><Y>{y}</Y><Z>{z}</Z></CapTrakElectrode>"
        for name, (x, y, z) in zip(NAMES, PLACES, strict=True)
    ]
    for lines in [
        named,
        ["name\tx\ty\tz", *named],
        ["labels\tX\tY\tZ\ttheta\tradius", *(f"{line}\t0\t0.5" for line in named)],
        ["UnitPosition mm", "NumberPositions= 4", "Positions", *points, "Labels", *NAMES],
        [f"{index} {90 * index} 0.4 {name}" for index, name in enumerate(NAMES)],
        ["Site Theta Phi", "Fpz 90 90", "T8 90 0", "Cz 0 0", "T7 -90 0"],
        ["EEG Fpz 90 90", "EEG T8 90 0", "EEG Cz 0 0", "FID LPA -115 0"],
        [
            "<BrainVisionCapTrakFileV1><CapTrakElectrodeList>",
            *scanned,
            "</CapTrakElectrodeList></BrainVisionCapTrakFileV1>",
        ],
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


def anatomy(_):
    def integers(*values):
        return np.array(values, ">i4").tobytes()

    def array(intent, rows, columns, encoding, data):
        return (
            f'<DataArray Intent="NIFTI_INTENT_{intent}" DataType="NIFTI_TYPE_INT32" Dim0="{rows}" Dim1="{columns}" '
            f'Encoding="{encoding}" Endian="BigEndian"><Data>{data}</Data></DataArray>'
        )

    geometry = b"valid = 1\nxras = -1 0 0\nyras = 0 0 -1\nzras = 0 1 0\ncras = 1 2 3\n"
    arrays = [
        array("POINTSET", 4, 3, "Base64Binary", base64.b64encode(PLACES.astype(">i4").tobytes()).decode()),
        array(
            "TRIANGLE", 1, 3, "GZipBase64Binary", base64.b64encode(zlib.compress(integers(0, 1, 2))).decode()
        ),
        array("LABEL", 4, 1, "ASCII", "0 1 1 0"),
    ]
    for content in [
        b"\xff\xff\xfe\n\n"
        + integers(4, 1)
        + PLACES.astype(">f4").tobytes()
        + integers(0, 1, 2, 2, 0, 20)
        + geometry,
        f'<GIFTI><LabelTable><Label Key="1">a</Label></LabelTable>{"".join(arrays)}</GIFTI>'.encode(),
        integers(2, 0, 7, 1, 0, 1, -2, 1, 0, 1, 0, 2) + b"a\0" + integers(7, 0, 0, 0),
        integers(100, 31, 0, 0, 222, 35, 56, -1, 4, 5) + np.eye(4, 3, dtype=">f4").tobytes(),
        b"1 0 0 12\n0 1 0 20\n0 0 1 -40\n0 0 0 1\n",
    ]:
        yield {"a.surf": content}


# Those that hold a recording or a head.
FORMATS = {maker.__name__: maker for maker in (edf, brainvision, electrodes, mat)}

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name, maker in {**FORMATS, "anatomy": anatomy}.items():
            corpus = Path(sys.argv[1], name)
            corpus.mkdir(parents=True, exist_ok=True)
            for number, files in enumerate(maker(Path(scratch))):
                (corpus / f"seed{number}").write_bytes(b"\n--next file--\n".join(files.values()))

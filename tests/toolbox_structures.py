"""A toy head and recording as each toolbox lays them out, for SciPy's MAT writer."""

import h5py
import numpy as np


def cell(items):
    cells = np.empty(len(items), dtype=object)
    for index, item in enumerate(items):
        cells[index] = item
    return cells


def struct_array(elements):
    return np.array(
        [tuple(each.values()) for each in elements], dtype=[(name, object) for name in elements[0]]
    )


def fieldtrip_leadfield(head, outside=(0, 5, 6, 203)):
    """In mm, with sources outside the brain among the head's own."""
    count = len(head["positions"]) + len(outside)
    inside = ~np.isin(np.arange(count), outside)
    positions = np.arange(3.0 * count).reshape(-1, 3) / 7
    positions[inside] = 1000 * head["positions"]
    blocks = iter(head["leadfield"].transpose(1, 0, 2))
    return {
        "pos": positions,
        "unit": "mm",
        "inside": inside[:, None],
        "label": cell(head["channels"]),
        "leadfield": cell([next(blocks) if within else np.zeros((0, 0)) for within in inside]),
    }


def times(recording):
    return recording["tmin"] + np.arange(recording["data"].shape[-1]) / recording["sfreq"]


def fieldtrip_timelock(recording):
    label = cell(recording["channels"])
    return {"avg": 1e6 * recording["data"], "time": times(recording), "label": label, "dimord": "chan_time"}


def eeglab(recording):
    count, length = recording["data"].shape
    return {
        "nbchan": float(count),
        "pnts": float(length),
        "trials": 1.0,
        "srate": recording["sfreq"],
        "xmin": recording["tmin"],
        "data": (1e6 * recording["data"]).astype("f4"),
        "chanlocs": struct_array([{"labels": name} for name in recording["channels"]]),
    }


def brainstorm(head, recording, projectors=()):
    """The channel file, head model and data file, with an EOG channel in the second row."""
    names = np.insert(np.array(head["channels"], dtype=object), 1, "Eye")
    entries = [
        {"Name": name, "Type": "EOG" if name == "Eye" else "EEG", "Loc": np.zeros((0, 0))} for name in names
    ]
    channels = {"Channel": struct_array(entries), "Projector": struct_array(projectors) if projectors else []}
    model = {
        "Gain": np.insert(head["leadfield"].reshape(len(names) - 1, -1), 1, np.nan, axis=0),
        "GridLoc": head["positions"],
        "GridOrient": head["normals"],
        "HeadModelType": "surface",
        "SurfaceFile": "Subject01/tess_cortex.mat",
    }
    samples = np.insert(recording["data"], 1, 1e-4, axis=0)
    data = {"F": samples, "Time": times(recording), "ChannelFlag": np.ones((len(names), 1)), "nAvg": 1.0}
    return channels, model, data


def save_v73(path, variables):
    """Version 7.3, for dictionaries, lists of text, text and arrays."""

    def add(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, child in value.items():
                add(node, field, child)
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
        elif isinstance(value, list):
            refs = group.file.require_group("#refs#")
            cells = [[add(refs, str(len(refs)), item).ref for item in value]]
            node, kind = group.create_dataset(name, data=cells, dtype=h5py.ref_dtype), "cell"
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(value).astype(float).T), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            add(file, name, value)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(116) + bytes(8) + b"\x00\x02IM")
    return path

"""What the tests share: paths, files in esikit's format, and a small head that owes nothing to esikit."""

import json
import os
import subprocess
from pathlib import Path

import h5py
import numpy as np

ROOT = Path(__file__).resolve().parents[1]
BUILD = (ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release").resolve()
PROGRAM = BUILD / "esikit"
DATA = ROOT.parent / "shared" / "data"

STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
PLUGIN_FLAGS = [*STRICT, "-shared", "-fPIC", "-I", ROOT / "include"]

ROOT_ATTRIBUTES = {"sfreq", "tmin", "nave", "frame", "esikit_format"}
UNIT_ATTRIBUTES = {"unit": "data", "position_unit": "positions"}


def run(*arguments, status=0, **options):
    """Runs esikit, and checks its exit status unless that is None."""
    done = subprocess.run(
        [PROGRAM, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )
    assert status is None or done.returncode == status, f"exit {done.returncode}\n{done.stderr}{done.stdout}"
    return done


def write(path, **parts):
    """Writes a head, a recording or both. `unit`, `position_unit` and `reference` become attributes."""
    parts = {name: value for name, value in parts.items() if value is not None}
    with h5py.File(path, "w") as file:
        for name, value in parts.items():
            if name in ROOT_ATTRIBUTES:
                file.attrs[name] = value
            elif name not in {*UNIT_ATTRIBUTES, "reference"}:
                is_text = np.asarray(value).dtype.kind in "UO" or (name == "bads" and not len(value))
                file[name] = np.array(list(value), dtype=h5py.string_dtype()) if is_text else value
        for name in parts.keys() & UNIT_ATTRIBUTES.keys():
            file[UNIT_ATTRIBUTES[name]].attrs["unit"] = parts[name]
        if "reference" in parts:
            file["cleaning"].attrs["reference"] = list(parts["reference"])
    return path


def read(path):
    """Every dataset by its path and every root attribute by its name, with `options` parsed."""
    parts = {}

    def add(name, node):
        if isinstance(node, h5py.Dataset):
            parts[name] = (
                np.asarray(node.asstr()[()]).tolist() if h5py.check_string_dtype(node.dtype) else node[()]
            )

    with h5py.File(path) as file:
        file.visititems(add)
        parts.update(
            {
                name: value.decode() if isinstance(value, bytes) else value
                for name, value in file.attrs.items()
            }
        )
    if "options" in parts:
        parts["options"] = json.loads(parts["options"])
    return parts


def spread_on_cap(count, lowest):
    """Unit vectors spread evenly over the part of a sphere above z = `lowest`."""
    z = 1 - (1 - lowest) * (np.arange(count) + 0.5) / count
    angle = np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.column_stack([np.sqrt(1 - z**2) * np.cos(angle), np.sqrt(1 - z**2) * np.sin(angle), z])


def toy_head(channels=32, sources=200, seed=0):
    """Dipoles in an unbounded conductor, with normals and four regions, as arguments for `write`."""
    rng = np.random.default_rng(seed)
    electrodes = 0.095 * spread_on_cap(channels, -0.4)
    outward = spread_on_cap(sources, -0.2)
    positions = outward * rng.uniform(0.045, 0.072, (sources, 1))
    normals = outward + 0.7 * rng.standard_normal((sources, 3))
    offsets = electrodes[:, None] - positions
    return {
        "leadfield": offsets / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3 / (4 * np.pi * 0.33),
        "channels": [f"E{index + 1}" for index in range(channels)],
        "positions": positions,
        "normals": normals / np.linalg.norm(normals, axis=1, keepdims=True),
        "electrodes": electrodes,
        "regions": 2 * (positions[:, 0] > 0) + (positions[:, 1] > 0),
        "region_names": ["left back", "left front", "right back", "right front"],
        "frame": "ras",
    }


def toy_recording(head, sources=(17, 120), samples=701, noise=0.1, seed=0):
    """Independent sources along their normals from 0 s on, and coloured noise throughout, from -0.2 s at 1 kHz."""
    rng = np.random.default_rng(seed)
    count, sources = len(head["channels"]), list(sources)
    columns = np.einsum("csk,sk->cs", head["leadfield"][:, sources], head["normals"][sources])
    courses = 2e-8 * rng.standard_normal((len(sources), samples)) * (np.arange(samples) > 200)
    signal = columns @ courses
    mixing = (
        noise * signal.std() * (np.eye(count) + 0.4 * rng.standard_normal((count, count)) / np.sqrt(count))
    )
    return {
        "data": signal + mixing @ rng.standard_normal((count, samples)),
        "channels": list(head["channels"]),
        "sfreq": 1000.0,
        "tmin": -0.2,
        "noise_cov": mixing @ mixing.T if noise else None,
    }


def relative_error(ours, theirs):
    """The largest difference, as a share of the largest value."""
    assert np.shape(ours) == np.shape(theirs)
    return np.abs(np.asarray(ours) - theirs).max() / np.abs(theirs).max()


def c_plugin(folder, source="faulty", fault="NONE", *flags):
    """Builds one of tests/plugins with the C compiler alone."""
    library = Path(folder) / f"lib{source}-{fault.lower()}.so"
    compiler = ["cc", "-std=c11", *PLUGIN_FLAGS, "-fvisibility=hidden"]
    source = ROOT / "tests" / "plugins" / f"{source}.c"
    subprocess.run([*compiler, f"-DFAULT={fault}", *flags, "-o", library, source], check=True)
    return library

"""esikit's own HDF5 format: every way to write one thing reads alike, and outputs are whole or absent."""

import json
import os
import resource
import shutil
import signal
import subprocess

import h5py
import numpy as np
import pytest
from support import read, relative_error, run, toy_head, toy_recording, write

HEAD = toy_head(channels=12, sources=130)
RECORDING = toy_recording(HEAD)
BOTH = {**HEAD, **RECORDING}


def converted(path):
    run("convert", path, "-o", path.with_name("converted.h5"))
    return read(path.with_name("converted.h5"))


def assert_holds(ours, parts, tolerance=0.0):
    for name, value in parts.items():
        if np.asarray(value).dtype.kind in "US":
            assert ours[name] == value, name
        else:
            assert relative_error(ours[name], value) <= tolerance, name


def test_convert_changes_nothing(tmp_path):
    extra = {
        "bads": ["E2"],
        "nave": 7,
        "events/times": [0.1, 0.3],
        "events/names": ["Tür", "b "],
        "grid/dim": [5, 6, 7],
    }
    extra |= {
        "grid/index": np.arange(130),
        "triangles": [[0, 1, 2]],
        "vertices": np.arange(130),
        "hemisphere": np.arange(130) % 2,
    }
    parts = (
        BOTH
        | extra
        | {"cleaning": np.arange(144.0).reshape(12, 12), "data": np.stack([RECORDING["data"]] * 2)}
    )
    assert_holds(converted(write(tmp_path / "a.h5", **parts, reference=["E1"], unit="uV")), parts)
    with h5py.File(tmp_path / "converted.h5") as file:
        assert file["data"].attrs["unit"] == "uV" and list(file["cleaning"].attrs["reference"]) == ["E1"]
        assert file.attrs["esikit_format"] == 1


WAYS = {
    "flat": {"leadfield": HEAD["leadfield"].reshape(12, -1)},
    "flat and reversed": {"leadfield": HEAD["leadfield"].reshape(12, -1).T},
    "reversed": {name: BOTH[name].T for name in ("leadfield", "positions", "normals", "electrodes", "data")},
    "columns": {"regions": HEAD["regions"][None].astype(float), "sfreq": [1000], "tmin": [[-0.2]]},
    "fixed strings": {"channels": np.array(HEAD["channels"], "S9"), "frame": np.bytes_("RAS")},
    "other types": {
        "leadfield": HEAD["leadfield"].astype(">f4"),
        "data": RECORDING["data"].astype("f4"),
        "regions": HEAD["regions"].astype("u1"),
    },
    "millimetres": {
        "positions": HEAD["positions"] * 1e3,
        "electrodes": HEAD["electrodes"] * 1e3,
        "position_unit": "mm",
    },
}


@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
def test_every_way_of_writing_reads_alike(tmp_path, way):
    assert_holds(converted(write(tmp_path / "a.h5", **BOTH | way)), BOTH, 1e-7)


@pytest.mark.parametrize("chunks", [(1, 100_000), (12, 64), (5, 7777)])
@pytest.mark.parametrize("reversed_", [False, True])
def test_compressed_samples_of_several_blocks(tmp_path, chunks, reversed_):
    values = np.arange(1_200_000, dtype="i4").reshape(12, -1)
    with h5py.File(write(tmp_path / "a.h5", channels=HEAD["channels"], sfreq=1), "a") as file:
        stored = (
            {"data": values.T, "chunks": chunks[::-1]} if reversed_ else {"data": values, "chunks": chunks}
        )
        file.create_dataset("data", **stored, compression=1, shuffle=True)
    assert np.array_equal(converted(tmp_path / "a.h5")["data"], values)


@pytest.mark.skipif(not shutil.which("octave"), reason="needs Octave")
def test_octaves_own_hdf5(tmp_path):
    script = """
        channels = arrayfun(@(n) sprintf('E%d', n), 1:12, 'UniformOutput', false);
        bads = {}; frame = 'ras';
        data = reshape(1:144, 12, 12); data_unit = 'uV'; sfreq = 250; leadfield = reshape(1:108, 12, 3, 3);
        positions = reshape(1:9, 3, 3) / 100; events.times = [0.1 0.2]; events.names = {'go', 'stop'};
        save -hdf5 a.h5"""
    subprocess.run(
        ["octave", "--no-gui", "--norc", "--eval", script], cwd=tmp_path, check=True, capture_output=True
    )

    def counting(*shape):
        return np.arange(1, np.prod(shape) + 1).reshape(shape, order="F")

    parts = {
        "channels": HEAD["channels"],
        "data": counting(12, 12),
        "leadfield": counting(12, 3, 3),
        "sfreq": 250,
    }
    parts |= {"positions": counting(3, 3) / 100, "frame": "ras", "events/names": ["go", "stop"]}
    assert_holds(converted(tmp_path / "a.h5"), parts)


def virtual(file, other):
    layout = h5py.VirtualLayout((12, 701), float)
    layout[:] = h5py.VirtualSource(other, "data", (12, 701))
    file.create_virtual_dataset("data", layout)


def through_soft_link(file, other):
    file["hidden"], file["data"] = h5py.ExternalLink(other, "/"), h5py.SoftLink("/hidden/data")


FAULTS = [
    ("data", lambda file, other: file.update(data=h5py.ExternalLink(other, "data")), "external link"),
    ("data", through_soft_link, "external link"),
    (
        "data",
        lambda file, other: file.create_dataset("data", (12, 9), "f8", external=[(other, 0, 864)]),
        "external",
    ),
    ("data", virtual, "virtual"),
    ("data", lambda file, _: file.create_dataset("data", (12, 2**40), "f8", chunks=(1, 9)), "limit"),
    ("data", lambda file, _: file.create_dataset("data", (12, 2**31), "f8", chunks=(1, 9)), "does not hold"),
    ("data", lambda file, _: file.update(data=np.zeros((11, 50))), "11 x 50"),
    ("data", lambda file, _: file.update(data=np.zeros((12, 50), complex)), "real numbers"),
    ("positions", lambda file, _: file.create_dataset("positions", (2**33, 3), "f8", chunks=(9, 3)), "limit"),
    ("channels", lambda file, _: file.create_dataset("channels", (2**33,), "S4", chunks=(9,)), "limit"),
    ("leadfield", lambda file, _: file.update(leadfield=np.zeros((12, 131, 3))), "12 x 130 x 3"),
    ("regions", lambda file, _: file.update(regions=np.full(130, 0.5)), "whole numbers"),
    ("regions", lambda file, _: file.attrs.update(esikit_format=2), "newer esikit"),
]


@pytest.mark.parametrize(("name", "spoil", "message"), FAULTS)
def test_faults_are_named(tmp_path, name, spoil, message):
    path, other = (write(tmp_path / name, **BOTH) for name in ("a.h5", "other.h5"))
    with h5py.File(path, "a") as file:
        del file[name]
        spoil(file, str(other))
    error = run("info", path, status=2).stderr
    assert message in error and error.count(str(path)) == 1 and error.count("\n") == 1


def test_cut_and_foreign_files(tmp_path):
    whole = write(tmp_path / "a.h5", **BOTH).read_bytes()
    for content, message in [
        (whole[:-9], "cut"),
        (whole[:20], "cut"),
        (b"", "empty"),
        (whole[9:], "no format"),
        (b"Hello\n", "no format"),
    ]:
        (tmp_path / "a.h5").write_bytes(content)
        assert message in run("info", tmp_path / "a.h5", status=2).stderr


def test_a_file_that_python_has_open_is_read(tmp_path):
    with h5py.File(write(tmp_path / "a.h5", **BOTH), "a"):
        facts = json.loads(run("info", tmp_path / "a.h5", "--json").stdout)
    assert (facts["head"]["source_count"], facts["recording"]["sample_count"]) == (130, 701)


def test_a_result_holds_what_was_asked_for(solve):
    epochs = {**RECORDING, "data": np.stack([RECORDING["data"], -2 * RECORDING["data"]])}
    ours = solve(
        epochs, HEAD, "dspm", "--save", "map,kernel,timecourses,vectors,regions", "--precision", "f32"
    )
    vectors = np.einsum("skc,ect->eskt", ours["kernel"], epochs["data"])
    assert ours["vectors"].dtype == np.float32 and relative_error(ours["vectors"], vectors) < 1e-6
    assert relative_error(ours["timecourses"], np.linalg.norm(vectors, axis=2)) < 1e-6
    assert ours["regions/timecourses"].shape == (2, 4, 701) and ours["regions/names"] == HEAD["region_names"]
    assert (ours["estimator"], ours["rank"], ours["converged"], ours["options"]["depth"]) == (
        "dspm",
        11,
        1,
        0.8,
    )
    facts = json.loads(run("info", ours["path"], "--json").stdout)["result"]
    assert facts["arrays"]["vectors"] == [2, 130, 3, 701] and facts["peak"]["source"] == ours["map"].argmax()
    assert not solve(RECORDING, HEAD, "dspm", "--save", "map").keys() & {"kernel", "timecourses"}


def test_an_output_never_replaces_an_input(tmp_path):
    path = write(tmp_path / "a.h5", **BOTH)
    (tmp_path / "soft.h5").symlink_to(path)
    (tmp_path / "hard.h5").hardlink_to(path)
    for name in ("a.h5", "soft.h5", "hard.h5"):
        assert (
            "replace the input"
            in run("solve", path, "--head", path, "-m", "mne", "-o", tmp_path / name, status=2).stderr
        )


@pytest.mark.parametrize("room", [100, 3000, 60_000, 500_000])
def test_a_full_disk_leaves_the_earlier_output(tmp_path, room):
    def fill_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    path, output = write(tmp_path / "a.h5", **BOTH), tmp_path / "out.h5"
    output.write_text("earlier")
    done = run(
        "solve",
        path,
        "--head",
        path,
        "-m",
        "mne",
        "-o",
        output,
        status=1,
        preexec_fn=fill_disk,
        restore_signals=False,
    )
    assert "could not be written" in done.stderr and output.read_text() == "earlier"
    assert sorted(os.listdir(tmp_path)) == ["a.h5", "out.h5"]


def test_what_a_killed_run_left_is_removed(tmp_path):
    path = write(tmp_path / "a.h5", **BOTH)
    (tmp_path / ".converted.h5.abc123.partial").write_text("half")
    converted(path)
    assert sorted(os.listdir(tmp_path)) == ["a.h5", "converted.h5"]
    assert (tmp_path / "converted.h5").stat().st_mode == path.stat().st_mode


def test_what_cannot_fit_is_refused_before_any_work(tmp_path, solve):
    with h5py.File(write(tmp_path / "long.h5", channels=HEAD["channels"], sfreq=1000), "a") as file:
        file.create_dataset("data", (12, 300_000_000), "f4")
    error = solve(tmp_path / "long.h5", toy_head(12, 50_000), "mne", "--save", "timecourses", status=2)
    assert all(word in error for word in ("120000 GB", "kernel", "regions", "f32"))

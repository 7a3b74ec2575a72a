"""Bad input gets exit status 2, the file, the cause and the remedy, and leaves an earlier output alone."""

import numpy as np
import pytest
from support import run, toy_head, toy_recording, write

HEAD = toy_head()
RECORDING = toy_recording(HEAD)


def changed(array, index, value):
    array = np.array(array)
    array[index] = value
    return array


def names(**replaced):
    return [replaced.get(name, name) for name in HEAD["channels"]]


# What differs in the recording and the head, further arguments, and what the message must hold.
REFUSED = {
    "NaN": (
        {"data": changed(RECORDING["data"], (4, 650), np.nan)},
        {},
        "--window 0:0.1",
        ["recording.h5", '"E5"', "NaN", "--bads"],
    ),
    "infinity": (
        {"data": changed(RECORDING["data"], (4, 9), -np.inf)},
        {},
        "",
        ["recording.h5", '"E5"', "infinity"],
    ),
    "NaN noise": (
        {"noise_cov": changed(RECORDING["noise_cov"], (2, 2), np.nan)},
        {},
        "",
        ["recording.h5", "noise_cov", "E3"],
    ),
    "NaN lead field": (
        {},
        {"leadfield": changed(HEAD["leadfield"], (6, 77, 1), np.nan)},
        "",
        ["head.h5", '"E7"', "source 77"],
    ),
    "NaN position": (
        {},
        {"positions": changed(HEAD["positions"], (3, 0), np.nan)},
        "",
        ["head.h5", "positions"],
    ),
    "zero lead field": ({}, {"leadfield": 0 * HEAD["leadfield"]}, "", ["head.h5", "zero"]),
    "no covariance": ({"noise_cov": np.triu(RECORDING["noise_cov"])}, {}, "", ["recording.h5", "symmetric"]),
    "indefinite": (
        {"noise_cov": 1e-12 * (np.eye(32) + 2 * np.eye(32)[::-1])},
        {},
        "",
        ["recording.h5", "negative"],
    ),
    "twin channels": ({"channels": names(E2=" e1")}, {}, "", ["recording.h5", "same name", "Rename"]),
    "twins in the head": ({}, {"channels": names(E2="E1")}, "", ["head.h5", "same name"]),
    "few shared": (
        {"channels": ["E1", "E2", *(f"X{i}" for i in range(30))]},
        {},
        "",
        ["recording.h5", "head.h5", "too few"],
    ),
    "bipolar": (
        {"channels": [f"E{i + 1}-E{(i + 1) % 32 + 1}" for i in range(32)]},
        {},
        "",
        ["recording.h5", "bipolar"],
    ),
    "data shape": ({"data": RECORDING["data"][1:]}, {}, "", ["recording.h5", "31", "32"]),
    "noise shape": ({"noise_cov": np.eye(31)}, {}, "", ["recording.h5", "noise_cov", "31"]),
    "lead-field shape": ({}, {"leadfield": HEAD["leadfield"][:, 1:]}, "", ["head.h5", "199", "200"]),
    "triangles": ({}, {"triangles": [[0, 1, 200]]}, "", ["head.h5", "triangles", "200"]),
    "sampling rate": ({"sfreq": 0.0}, {}, "", ["recording.h5", "sfreq"]),
    "newer format": ({"esikit_format": 2}, {}, "", ["recording.h5", "version"]),
    "rank": ({}, {}, "--rank 32", ["recording.h5", "--rank 32", "31"]),
    "window": ({}, {}, "--window 0.4:700", ["recording.h5", "outside", "0.5000"]),
    "milliseconds": ({}, {}, "--window 75:95", ["milliseconds", "0.075:0.095"]),
    "baseline": ({}, {}, "--baseline -200:0", ["milliseconds", "--baseline -0.2:0"]),
    "empty window": ({}, {}, "--window 0.1001:0.1002", ["no sample"]),
    "reversed window": ({}, {}, "--window 0.2:0.1", ["--window", "before it starts"]),
    "estimator": ({}, {}, "-m dpsm", ["Did you mean 'dspm'"]),
    "option": ({}, {}, "-p lambda=1", ["Did you mean 'lambda2'"]),
    "flag as option": ({}, {}, "-p rank=3", ["--rank"]),
    "range": ({}, {}, "-p loose=1.5", ["loose", "from 0 to 1"]),
    "not a number": ({}, {}, "-p lambda2=nan", ["lambda2", "finite"]),
    "decimal comma": ({}, {}, "-p lambda2=0,1", ["decimal point"]),
    "choice": ({}, {}, "-m lcmv -p pick_ori=maxpower", ["Did you mean 'max-power'"]),
    "required": ({}, {}, "-m multicore", ["sources", "required"]),
    "singular": ({}, {}, "-m lcmv -p reg=0 --window 0:0.01", ["reg", "--window"]),
    "bads": ({}, {}, "--bads E1,E99", ["E99", "no channel"]),
    "no normals": ({}, {"normals": None}, "--orientation fixed", ["head.h5", "normals"]),
    "no atlas": ({}, {"regions": None, "region_names": None}, "--save regions", ["regions"]),
    "frame": ({}, {}, "--frame als", ["head.h5", "ras"]),
    "band": ({}, {}, "--band 1:600", ["--band", "500"]),
    "no events": ({}, {}, "--event go --epoch 0:0.1", ["recording.h5", "no events"]),
    "moving contrast": (
        {},
        {},
        "-m bpf -p n_sources=1 -p block=50 --window 0:0.3 --contrast 0.4:0.5",
        ["one filter"],
    ),
    "further heads": ({}, {}, "--uncertainty head.h5", ["does not use further heads"]),
}


def solve_in(folder, recording, head, arguments, status):
    write(folder / "recording.h5", **{**RECORDING, **recording})
    write(folder / "head.h5", **{**HEAD, **head})
    method = [] if "-m " in arguments else ["-m", "dspm"]
    return run(
        "solve",
        "recording.h5",
        "--head",
        "head.h5",
        "-o",
        "out.h5",
        *method,
        *arguments.split(),
        status=status,
        cwd=folder,
    )


@pytest.mark.parametrize("case", REFUSED)
def test_refused(tmp_path, case):
    *inputs, expected = REFUSED[case]
    (tmp_path / "out.h5").write_text("earlier")
    done = solve_in(tmp_path, *inputs, status=2)
    assert [part for part in expected if part not in done.stderr] == [], done.stderr
    assert (tmp_path / "out.h5").read_text() == "earlier"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["head.h5", "out.h5", "recording.h5"]


SUSPECT = {
    "flat": ({"data": changed(RECORDING["data"], 8, 3e-4)}, {}, "", "flat channels: E9"),
    "large": (
        {"data": 1e-2 * RECORDING["data"] / RECORDING["data"].std(), "noise_cov": None},
        {},
        "",
        "Check its unit",
    ),
    "small": ({"data": 1e-3 * RECORDING["data"], "noise_cov": None}, {}, "", "Check its unit"),
    "noise unit": ({"noise_cov": 1e12 * RECORDING["noise_cov"]}, {}, "", "square of the data's unit"),
    "millimetres": ({}, {"positions": 1e3 * HEAD["positions"]}, "", "positions span"),
    "kilometres": ({}, {"positions": 1e-3 * HEAD["positions"]}, "", "positions span"),
    "one strong source": (
        {},
        {"leadfield": HEAD["leadfield"] * changed(np.ones((200, 1)), 42, 100)},
        "",
        "source 42",
    ),
    "few samples": ({}, {}, "-m lcmv --window 0:0.01", "fewer samples (11) than channels (32)"),
    "offsets": ({"data": RECORDING["data"] + 1e-5 * np.arange(32)[:, None]}, {}, "", "--baseline or --band"),
    "no signal": ({"data": 0 * RECORDING["data"]}, {}, "", "zero everywhere"),
}


@pytest.mark.parametrize("case", SUSPECT)
def test_warned(tmp_path, case):
    *inputs, expected = SUSPECT[case]
    assert any(
        line.startswith("warning") and expected in line
        for line in solve_in(tmp_path, *inputs, status=0).stderr.splitlines()
    )


def test_sound_input_earns_no_message(tmp_path):
    assert solve_in(tmp_path, {}, {}, "--baseline -0.2:0", status=0).stderr == ""


def test_names_cannot_drive_the_terminal(tmp_path):
    done = solve_in(tmp_path, {"channels": names(E1="\x1b[2Jgone")}, {}, "", status=0)
    assert "gone" in done.stdout
    assert "\x1b" not in done.stdout + done.stderr


@pytest.mark.parametrize("factor", [1, 50, 1000])
def test_a_channel_far_larger_than_the_rest_is_named(solve, factor):
    data = RECORDING["data"].copy()
    data[10] *= factor * data.std() / data[10].std()
    assert ("take over the map: E11" in solve({**RECORDING, "data": data}, HEAD, "dspm")["stderr"]) == (
        factor > 1
    )


@pytest.mark.parametrize("method", ["lcmv", "rmvb"])
def test_a_contrast_that_is_flat_is_not_given_in_silence(solve, method):
    for eigenspace in (1, "off"):
        result = solve(
            RECORDING, HEAD, method, "--contrast", "-0.2:0", "--window", "0.1:0.5", eigenspace=eigenspace
        )
        assert ("same at every source" in result["stderr"]) == (eigenspace == 1)


@pytest.mark.parametrize(
    ("method", "band", "warned"),
    [("lcmv", "40:50", True), ("lcmv", "40:200", False), ("dspm", "40:50", False)],
)
def test_a_narrow_band_counts_as_few_samples(solve, method, band, warned):
    assert ("independent samples" in solve(RECORDING, HEAD, method, "--band", band)["stderr"]) == warned

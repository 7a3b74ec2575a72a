"""Files as labs have them: sound, but unlike the samples. Each is read rightly, or its doubt is said."""

import json

import h5py
import mne
import numpy as np
import pytest
import scipy.io
import toolbox_structures as made
from recorder_files import write_brainvision, write_edf
from support import read, relative_error, run, spread_on_cap, toy_head, toy_recording, write

mne.set_log_level("ERROR")
CAP = mne.channels.make_standard_montage("biosemi32").get_positions()["ch_pos"]
NAMES, PLACES = list(CAP), np.array(list(CAP.values()))
HEAD = toy_head() | {"channels": NAMES, "electrodes": None}
RECORDING = toy_recording(HEAD, samples=3000) | {"tmin": 0.0}
STEPS = np.round(RECORDING["data"] / np.abs(RECORDING["data"]).max() * 20000)


@pytest.fixture
def convert(tmp_path):
    def convert(path, *flags):
        done = run("convert", path, "-o", tmp_path / "converted.h5", *flags)
        return {**read(tmp_path / "converted.h5"), "stderr": done.stderr}

    return convert


@pytest.fixture
def mat(tmp_path):
    def mat(name, variables):
        scipy.io.savemat(tmp_path / name, variables, appendmat=False)
        return tmp_path / name

    return mat


def edf(folder, names=NAMES, unit="uV", others=()):
    signals = [(name, unit, STEPS[row % 32], 0.001) for row, name in enumerate(names)]
    return write_edf(folder / "a.edf", [*signals, *others], 3)


def lines(path, rows):
    path.write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
    return path


@pytest.mark.parametrize("quarter_turns", range(4))
@pytest.mark.parametrize("mirrored", [False, True])
def test_a_frame_is_named_only_if_the_names_bear_it_out(tmp_path, convert, quarter_turns, mirrored):
    flat = (PLACES[:, 0] * (-1 if mirrored else 1) + 1j * PLACES[:, 1]) * (-1j) ** quarter_turns
    ours = convert(lines(tmp_path / "a.sfp", zip(NAMES, flat.real, flat.imag, PLACES[:, 2], strict=True)))
    expected = None if mirrored else {0: "ras", 1: "als"}.get(quarter_turns)
    assert ours.get("frame") == expected
    assert ("--frame" in ours["stderr"]) == (expected is None)


def test_row_numbers_are_no_part_of_a_name(tmp_path, convert):
    rows = [(row + 1, name, *100 * CAP[name]) for row, name in enumerate(NAMES)]
    polhemus = lines(tmp_path / "a.pos", [[32], *rows, ("left", -9, 0, 0), ("right", 9, 0, 0)])
    (tmp_path / "a.csv").write_text(",ch,x,y,z\n" + "\n".join(",".join(map(str, row)) for row in rows))
    for path in (polhemus, tmp_path / "a.csv"):
        ours = convert(path)
        assert ours["channels"] == NAMES and relative_error(ours["electrodes"], PLACES) < 1e-12


def test_a_locs_file_may_list_a_channel_with_no_place(tmp_path, convert):
    rows = [(1, 0, 0.25, "Fz"), (2, 90, 0.25, "C4"), (3, -90, 0.25, "C3"), (4, 180, 0.25, "Pz"), (5, "Ear")]
    assert np.isnan(convert(lines(tmp_path / "a.locs", rows))["electrodes"][:, 0]).tolist() == [0, 0, 0, 0, 1]


@pytest.mark.parametrize("scale", [1, 5.3, 10.5, 100, 1000])
def test_stored_positions_come_out_at_a_heads_size(mat, convert, scale):
    elec = {"label": made.cell(NAMES), "chanpos": PLACES * np.nan, "elecpos": scale * PLACES}
    ours = convert(mat("a.mat", {"erp": made.fieldtrip_timelock(RECORDING) | {"elec": elec}}))
    assert relative_error(ours["electrodes"], PLACES) < 0.12


@pytest.mark.parametrize("radius", [0.095, 1, 9.5, 95])
def test_brainvision_radii_in_any_unit(tmp_path, convert, radius):
    tail = f"[Coordinates]\nCh1={radius},0,0\n"
    ours = convert(write_brainvision(tmp_path / "a.vhdr", STEPS[:1], ["Cz"], tail=tail))
    assert ours["electrodes"][0] == pytest.approx([0, 0, 0.095])


def trials(spans):
    """FieldTrip's raw structure, from each trial's first sample, first time in samples, and length."""
    return {
        "label": made.cell(NAMES),
        "trial": made.cell([RECORDING["data"][:, first : first + length] for first, _, length in spans]),
        "time": made.cell([(start + np.arange(length)) / 1000 for _, start, length in spans]),
    }


@pytest.mark.parametrize("step", [200, 500, 700])
def test_fieldtrip_windows_on_a_running_clock_stay_whole(mat, convert, step):
    firsts = step * np.arange(4)
    ours = convert(mat("a.mat", {"data": trials([(first, first, 700) for first in firsts])}))
    assert np.array_equal(ours["data"], [RECORDING["data"][:, first : first + 700] for first in firsts])


def test_fieldtrip_trials_after_partial_rejection(mat, convert):
    ours = convert(mat("a.mat", {"data": trials([(0, 0, 900), (1000, 1000, 30), (1500, 1500, 1500)])}))
    assert np.array_equal(ours["data"], RECORDING["data"][:, np.r_[:900, 1000:1030, 1500:3000]])
    assert ours["events/times"] == pytest.approx([0.9, 0.93])
    split = mat("b.mat", {"data": trials([(0, -200, 700), (1000, -200, 300), (1600, 400, 100)])})
    assert "cfg.minlength" in run("convert", split, "-o", split.with_suffix(".h5"), status=2).stderr
    jittered = convert(mat("c.mat", {"data": trials([(0, -200, 700), (1000, -100, 700)])}))
    assert (jittered["tmin"], jittered["data"].shape[2]) == (-0.1, 600)


@pytest.mark.parametrize("pattern", ["EEG {}-G2", "{}:Ref", "EEG {} Ref"])
def test_a_referential_montage_may_have_one_bipolar_channel(tmp_path, solve, pattern):
    names = [*map(pattern.format, NAMES), "Fp1-IO"]
    assert solve(edf(tmp_path, names), HEAD, "mne")["channels"] == names[:-1]


def test_names_that_match_by_accident_are_refused(solve):
    standard = toy_head(40) | {"channels": [*NAMES, "A1", "A2", "C1", "C2", "C5", "C6", "Iz", "Oz2"]}
    bundled = toy_head(128) | {"channels": [f"{bundle}{row + 1}" for bundle in "ABCD" for row in range(32)]}
    for cap, head in [(standard, bundled), (bundled, standard)]:
        assert "by bundle" in solve(toy_recording(cap), head, "mne", status=2)


def test_a_head_for_another_cap_of_the_same_names_is_noticed(solve):
    head = toy_head(64)
    turned = 0.9 * head["electrodes"][:, [1, 0, 2]] + np.random.default_rng(0).normal(0.01, 0.004, (64, 3))
    for electrodes, differs in [(turned, False), (0.095 * spread_on_cap(128, -0.4)[:64], True)]:
        messages = solve(toy_recording(head) | {"electrodes": electrodes}, head, "mne")["stderr"]
        assert ("this cap" in messages) == differs


@pytest.mark.parametrize("name", ["boundary", "BAD boundary", "New Segment/"])
def test_no_epoch_spans_a_break(solve, name):
    events = {
        "events/times": [0.5, 1.0, 1.1, 1.5, 2.0, 2.0],
        "events/names": ["go", "go", name, "go", name, "go"],
    }
    result = solve(RECORDING | events, HEAD, "mne", "--event", "go", "--epoch", "0:0.499", "--band", "10:40")
    assert len(result["timecourses"]) == 3
    assert "left out 1 of 4 epochs: epoch 2" in result["stderr"] and "break" in result["stderr"]


def test_the_unit_flag_is_used_or_said_not_to_be(tmp_path, convert, solve):
    for unit in ("unknown", "n/a", ""):
        assert relative_error(convert(edf(tmp_path, unit=unit), "--unit", "mV")["data"], STEPS * 1e-6) < 1e-12
    stated = [
        edf(tmp_path),
        write_brainvision(tmp_path / "a.vhdr", STEPS, NAMES),
        write(tmp_path / "a.h5", **RECORDING, unit="uV"),
    ]
    for path in stated:
        assert "is not used" in convert(path, "--unit", "mV")["stderr"]
        assert "is not used" not in convert(path, "--unit", "uV")["stderr"]
    assert "unit of voltage" in solve(edf(tmp_path, unit="uV/m2"), HEAD, "mne", status=2)


@pytest.mark.parametrize("label", ["TRIG", "Marker", "Event", "STI101"])
def test_any_trigger_channel_gives_events(tmp_path, convert, label):
    ours = convert(edf(tmp_path, others=[(label, "", 5 * (np.arange(3000) // 100 == 7), None)]))
    assert (ours["events/names"], ours["events/times"].tolist()) == (["5"], [0.7])


def test_a_markers_text_may_hold_separators(tmp_path, convert):
    path = write_brainvision(tmp_path / "a.vhdr", STEPS, NAMES, markers=[("Comment", "a;b;c;d;e;f", 99)])
    assert convert(path)["events/names"] == ["Comment/a;b;c;d;e;f"]


def test_a_channel_may_go_bad_after_brainstorms_projectors(solve, mat):
    vector = np.random.default_rng(0).standard_normal((32, 1))
    cleaning = np.eye(32) - vector @ np.linalg.pinv(vector)
    cleaned = RECORDING | {
        "data": cleaning @ (RECORDING["data"] - RECORDING["data"].mean(0)),
        "noise_cov": None,
    }
    projector = {"Components": np.insert(vector, 1, 0, axis=0), "CompMask": 1.0, "Status": 2}
    channels, model, samples = made.brainstorm(HEAD, cleaned, [projector])
    samples["ChannelFlag"][5] = -1
    mat("channel.mat", channels)
    ours = solve(mat("data.mat", samples), mat("headmodel.mat", model), "mne")
    expected = solve(cleaned | {"cleaning": cleaning}, HEAD, "mne", "--bads", NAMES[4])
    assert relative_error(ours["kernel"], expected["kernel"]) < 1e-8


def test_a_volume_forward_keeps_its_grid(tmp_path, convert):
    info = mne.create_info(NAMES, 1000, "eeg").set_montage("biosemi32")
    sphere = mne.make_sphere_model((0.001, 0.002, 0.04), 0.09)
    space = mne.setup_volume_source_space(pos=30, sphere=sphere)
    forward = mne.make_forward_solution(info, None, space, sphere)
    forward["src"][0].update(type="vol", shape=space[0]["shape"])
    forward.save(tmp_path / "a-fwd.h5")
    assert tuple(convert(tmp_path / "a-fwd.h5")["grid/dim"]) == space[0]["shape"]


def test_refusals_give_a_remedy_that_works(solve, mat, tmp_path):
    assert "whole structure" in run("info", mat("a.mat", {"x": np.eye(3)}), status=2).stderr
    undefined = HEAD | {"leadfield": np.where(np.arange(200)[:, None] == 7, np.nan, HEAD["leadfield"])}
    assert "without that source" in solve(RECORDING, undefined, "mne", status=2)
    epochs = RECORDING | {"data": RECORDING["data"].reshape(32, 3, 1000).swapaxes(0, 1)}
    assert "name no conditions" in solve(epochs, HEAD, "mne", "--event", "go", status=2)
    assert "milliseconds" not in solve(RECORDING, HEAD, "mne", "--baseline", "-0.2:0", status=2)
    both = write(tmp_path / "both.h5", **HEAD | RECORDING)
    assert "report" in run("solve", both, "-m", "mne", "-o", tmp_path / "map.png", status=2).stderr


@pytest.mark.parametrize(
    "table",
    [
        '"","recording","estimator","output","average","bads"\n"1","a.h5","mne",NA,FALSE,"Fp1,Fp2"\n',
        "recording\testimator\toutput\taverage\tbads\na.h5\tmne\tn/a\tn/a\tFp1, Fp2\n",
        'recording;estimator;output;average;bads\na.h5;mne;;FALSCH;"Fp1;Fp2"\n',
    ],
)
def test_tables_from_r_bids_and_a_german_spreadsheet(tmp_path, table):
    write(tmp_path / "a.h5", **HEAD | RECORDING)
    (tmp_path / "table.csv").write_text(table)
    assert json.loads(run("batch", tmp_path / "table.csv", "--json").stdout)["rows"][0]["status"] == "done"
    assert set(NAMES) - set(read(tmp_path / "a-mne.h5")["channels"]) == {"Fp1", "Fp2"}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp1251", "gbk"])
def test_names_in_a_guessed_code_page_are_warned_of(tmp_path, convert, encoding):
    rows = [f"Э{name} {x} {y} {z}\n" for name, (x, y, z) in CAP.items()]
    (tmp_path / "a.sfp").write_text("".join(rows), encoding=encoding)
    ours = convert(tmp_path / "a.sfp")
    assert (ours["channels"][0] == "ЭFp1") == encoding.startswith("utf") == ("UTF-8" not in ours["stderr"])


@pytest.mark.parametrize("compression", ["gzip", "lzf"])
def test_each_compression_that_h5py_writes(tmp_path, convert, compression):
    path = write(tmp_path / "a.h5", **RECORDING | {"data": None})
    with h5py.File(path, "a") as file:
        file.create_dataset("data", data=STEPS, compression=compression, shuffle=True)
    assert np.array_equal(convert(path)["data"], STEPS)

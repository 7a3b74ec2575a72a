"""The schema: a recording or a head is the same from a file, from arrays and from MNE's objects."""

import json
import os
import subprocess
import sys
import warnings

import esikit
import h5py
import mne
import numpy as np
import pytest
import support
from esikit._library import described, lib
from test_matlab import _gateway, octave  # noqa: F401

HEAD = support.toy_head()
RECORDING = support.toy_recording(HEAD, samples=300)
OTHER_CAP = HEAD["electrodes"][np.random.default_rng(0).permutation(32)]
BLINK = {"events/times": [0.01], "events/names": ["BAD_blink"], "events/durations": [0.02]}
EPOCHS = RECORDING | {"data": np.stack([RECORDING["data"], -RECORDING["data"], RECORDING["data"]])}
mne.set_log_level("error")


def codes(*inputs, **named):
    """Of the warnings of a solve, each of which is raised once."""
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        result = esikit.solve(*inputs, "dspm", **named)
    assert [str(warning.message) for warning in raised] == result.warnings
    return result.record["warning_codes"]


def recording_hash(recording):
    return esikit.solve(recording, HEAD, "dspm").record["hashes"]["recording"]


def raw(electrodes=None):
    info = mne.create_info(HEAD["channels"], 1000, "eeg")
    if electrodes is not None:
        places = dict(zip(HEAD["channels"], electrodes, strict=True))
        info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    return mne.io.RawArray(RECORDING["data"], info)


def test_the_manual_has_every_field():
    manual = (support.ROOT / "docs/format.md").read_text()
    for role, fields in described(lib.esi_parts_describe).items():
        for name in (field["name"] for field in fields):
            assert f"`{name}`" in manual or name.startswith("sensors/"), (role, name)


@pytest.mark.parametrize(
    ("electrodes", "expected"), [(HEAD["electrodes"], []), (OTHER_CAP, ["bad-electrodes"])]
)
def test_a_wrong_cap_is_noticed_in_memory(tmp_path, electrodes, expected):
    head = support.write(tmp_path / "head.h5", **HEAD)
    in_mm = esikit.Recording(RECORDING, electrodes=1e3 * electrodes, length_unit="mm", frame="ras")
    epochs = mne.make_fixed_length_epochs(raw(electrodes), 0.1)
    for recording in [
        RECORDING | {"electrodes": electrodes},
        in_mm,
        raw(electrodes),
        epochs,
        epochs.average(),
    ]:
        assert codes(recording, HEAD) == expected
    assert codes(RECORDING, head, electrodes=electrodes) == expected
    assert codes(raw(), esikit.Head(head), electrodes=electrodes) == expected


def test_beside_a_head_of_arrays_electrodes_are_the_heads():
    assert codes(RECORDING | {"electrodes": HEAD["electrodes"]}, HEAD, electrodes=OTHER_CAP) == [
        "bad-electrodes"
    ]
    assert codes(raw(HEAD["electrodes"]), HEAD, electrodes=OTHER_CAP) == ["bad-electrodes"]


def test_bad_stretches_are_left_out_in_memory():
    def left_out(recording):
        return [span["reason"] for span in esikit.solve(recording, HEAD, "dspm").record["left_out_spans"]]

    marked = raw().set_annotations(mne.Annotations([0.01], [0.02], ["BAD_blink"]))
    assert left_out(RECORDING | BLINK) == left_out(marked) and "BAD_blink" in left_out(marked)[0]
    assert left_out(raw().set_annotations(mne.Annotations([0.01], [0.02], ["blink"]))) == []


@pytest.mark.filterwarnings("ignore::esikit.EsikitWarning")
def test_durations_and_conditions_come_from_mne():
    plain = {"data": RECORDING["data"], "channels": HEAD["channels"], "sfreq": 1000}
    marked = raw().set_annotations(mne.Annotations([0.125], [0.0625], ["BAD_blink"]))
    blink = BLINK | {"events/times": [0.125], "events/durations": [0.0625]}
    assert recording_hash(marked) == recording_hash(plain | blink)
    events = np.array([[0, 0, 2], [400, 0, 1], [800, 0, 2]])
    epochs = mne.EpochsArray(EPOCHS["data"], raw().info, events, event_id={"left": 1, "right": 2})
    table = {"data": EPOCHS["data"], "epochs_conditions": ["right", "left", "right"]}
    assert recording_hash(epochs) == recording_hash(plain | table)


@pytest.mark.filterwarnings("ignore::esikit.EsikitWarning")
def test_files_python_and_octave_give_the_same_recording(tmp_path, octave):  # noqa: F811
    table = {"epochs/conditions": ["a", "b", "a"], "epochs/runs": [0, 0, 1]}
    parts = EPOCHS | BLINK | table | {"electrodes": OTHER_CAP, "frame": "ras", "bads": ["E3"]}
    structure = {name: value for name, value in parts.items() if "/" not in name}
    structure |= {"channels": np.array(HEAD["channels"], object), "bads": np.array(["E3"], object)}
    script = """
        rec.events = struct('times', 0.01, 'names', {{'BAD_blink'}}, 'durations', 0.02);
        rec.epochs = struct('conditions', {{'a', 'b', 'a'}}, 'runs', [1 1 2]);
        whole = esikit.solve(rec, 'head.h5', 'dspm');
        bare = rmfield(rec, {'events', 'electrodes'});
        named = esikit.solve(bare, 'head.h5', 'dspm', 'electrodes', rec.electrodes);
        bare.epochs = 3;
        head = struct('leadfield', gain, 'positions', whole.positions, 'vertices', 1:200, 'electrodes', rec.electrodes);
        bare.electrodes = rec.electrodes;
        heads = esikit.solve(bare, head, 'dspm', 'electrodes', places, 'space', 'fsaverage');
        esikit.save_result(heads, 'saved.h5');
        out = struct('hash', whole.hashes.recording, 'axes', strjoin(whole.axes.timecourses), ...
                     'whole', strjoin(sort(whole.warning_codes)), 'named', strjoin(named.warning_codes), ...
                     'heads', strjoin(heads.warning_codes), 'source_space', heads.source_space);"""
    out = octave(script, rec=structure, gain=HEAD["leadfield"], places=HEAD["electrodes"])
    assert out["hash"] == recording_hash(parts) == recording_hash(support.write(tmp_path / "all.h5", **parts))
    assert out["whole"] == out["named"] == out["heads"] == "bad-electrodes"
    assert out["axes"] == "epoch kept_source time"
    saved = support.read(tmp_path / "saved.h5")
    assert saved["space"] == "fsaverage" and saved["source_space"] == out["source_space"]


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        (RECORDING | BLINK | {"events/durations": [1, 2]}, "events/durations has 2 entries"),
        (RECORDING | BLINK | {"events/durations": [-1]}, "events/durations holds -1"),
        (RECORDING | {"epochs/conditions": ["a"]}, "0 epochs"),
        (EPOCHS | {"epochs/runs": [0, 1]}, "3 epochs"),
        (EPOCHS | {"epochs/runs": [0, 1, -1]}, "before the first"),
        (EPOCHS | {"epochs/runs": [0, 1, 0.5]}, "whole numbers"),
        (RECORDING | {"electrodes": OTHER_CAP[1:]}, "32 channels"),
    ],
)
def test_a_table_that_disagrees_is_refused_from_memory_and_from_a_file(tmp_path, parts, words):
    for source in (parts, support.write(tmp_path / "bad.h5", **parts)):
        with pytest.raises(esikit.InputError, match=words):
            esikit.Recording(source)


def test_projectors_are_applied_by_the_library():
    vector = np.random.default_rng(0).standard_normal((32, 1))
    added = RECORDING["data"] + 1e-5 * vector * np.sin(np.arange(300))
    clean, spoiled = (
        esikit.solve(RECORDING | {"data": data}, HEAD, "dspm", projectors=vector)
        for data in (RECORDING["data"], added)
    )
    assert clean.rank == 30 and support.relative_error(spoiled.timecourses, clean.timecourses) < 1e-9


@pytest.mark.parametrize("recording", [RECORDING, EPOCHS])
@pytest.mark.parametrize(("method", "options"), [("dspm", {}), ("trap-music", {"n_sources": 2})])
def test_every_array_of_a_result_names_its_axes(tmp_path, recording, method, options):
    result = esikit.solve(recording, HEAD | {"triangles": [[0, 1, 2]]}, method, **options)
    result.save(tmp_path / "result.h5", save=["map", "kernel", "timecourses", "vectors", "regions"])
    lengths = {"source": 200, "channel": 32, "time": 300, "xyz": 3, "region": 4, "epoch": 3}
    with h5py.File(tmp_path / "result.h5") as file:
        names = []
        file.visititems(lambda name, node: names.append(name) if isinstance(node, h5py.Dataset) else None)
        for name in names:
            axes = tuple(file[name].attrs["axes"])
            assert axes == result.axes(name.replace("regions/of_source", "regions/index"))
            for axis, length in zip(axes, file[name].shape, strict=True):
                assert name.startswith("extra/") or lengths.setdefault(axis, length) == length, name
                assert name.startswith("extra/") == axis.startswith("dim_"), name
    assert result.axes("vectors")[-3:] == ("kept_source", "xyz", "time")


def test_results_know_their_source_space(tmp_path):
    def identity(**parts):
        return esikit.solve(RECORDING, HEAD | parts, "dspm").source_space

    moved = {"positions": 0.9 * HEAD["positions"]}
    registered = {"space": "fsaverage", "vertices": np.arange(200)}
    assert identity() == identity(positions=1e3 * HEAD["positions"], length_unit="mm") != identity(**moved)
    assert identity(**registered) == identity(**registered, **moved) != identity()
    old = esikit.load(support.ROOT / "tests/frozen/1/result.h5")
    inputs = support.ROOT / "tests/frozen/1/inputs.h5"
    assert old.space is None and old.source_space == esikit.solve(inputs, inputs, "dspm").source_space
    esikit.solve(RECORDING, HEAD, "dspm", **registered).save(tmp_path / "result.h5")
    loaded = esikit.load(tmp_path / "result.h5")
    assert loaded.space == "fsaverage" and loaded.source_space == identity(**registered)


def test_no_array_of_a_result_can_be_replaced():
    result = esikit.solve(RECORDING, HEAD, "trap-music", n_sources=2)
    for key in set(result.keys()) - {"channels"}:
        outer, _, inner = key.partition("/")
        with pytest.raises(TypeError, match="copy"):
            result[key] = 0
        with pytest.raises(AttributeError, match="copy"):
            setattr(result, outer, 0)
        if outer in ("regions", "dipoles", "extra"):
            with pytest.raises(TypeError, match="copy"):
                getattr(result, outer)[inner] = 0
            with pytest.raises(AttributeError, match="copy"):
                setattr(getattr(result, outer), inner, 0)
    with pytest.raises(AttributeError, match="copy"):
        esikit.fit(RECORDING, HEAD, "dspm").map = 0
    result.subject = "a caller's own"


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("head.h5", {"regions": HEAD["regions"][::-1]}),
        ("head.h5", {"region_names": ["a", "b", "c", "d"]}),
        ("recording.h5", {"not_eeg/channels": ["E5"], "not_eeg/kinds": ["EOG"]}),
    ],
)
def test_batch_solves_again_when_a_field_has_changed(tmp_path, name, change):
    def status():
        return json.loads(support.run("batch", tmp_path / "table.csv", "--json").stdout)["rows"][0]["status"]

    inputs = {"head.h5": HEAD, "recording.h5": RECORDING}
    for path, parts in inputs.items():
        support.write(tmp_path / path, **parts)
    (tmp_path / "table.csv").write_text("recording,head,estimator,output\nrecording.h5,head.h5,dspm,out.h5")
    assert [status(), status()] == ["done", "current"]
    support.write(tmp_path / name, **inputs[name] | change)
    assert [status(), status()] == ["done", "current"]


OPTION_WINS = """
import esikit, support
head = support.toy_head()
result = esikit.solve(support.toy_recording(head), head, "my-estimator", plugin="./plugin.so", space=0.25)
assert result.options["space"] == 0.25 and result.space is None
"""


def test_an_estimators_option_keeps_its_name(tmp_path, octave):  # noqa: F811
    source = (support.ROOT / "sdk/c/template/plugin.c").read_text().replace('"lambda2"', '"space"')
    (tmp_path / "plugin.c").write_text(source)
    build = ["cc", "-shared", "-fPIC", f"-I{support.ROOT / 'include'}", "plugin.c", "-lm", "-o", "plugin.so"]
    subprocess.run(build, cwd=tmp_path, check=True)
    folders = os.pathsep.join(str(support.ROOT / folder) for folder in ("sdk/python", "tests"))
    # In a process of its own, since a plugin stays loaded.
    subprocess.run(
        [sys.executable, "-c", OPTION_WINS],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": folders},
        check=True,
    )
    script = """
        head = struct('leadfield', gain, 'positions', places, 'channels', {names});
        result = esikit.solve('recording.h5', head, 'my-estimator', 'space', 0.25, 'plugin', './plugin.so');
        out = result.options.space;"""
    names = np.array(HEAD["channels"], object)
    assert octave(script, gain=HEAD["leadfield"], places=HEAD["positions"], names=names) == 0.25

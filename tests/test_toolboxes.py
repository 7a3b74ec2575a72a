"""The files of FieldTrip, EEGLAB, Brainstorm and MNE, in and out, against those tools' other readers."""

import shutil
import struct
import subprocess
import zlib

import h5py
import mne
import numpy as np
import pymatreader
import pytest
import scipy.io
import support
import toolbox_structures as made
from support import relative_error, run

mne.set_log_level("ERROR")
HEAD = support.toy_head()
RECORDING = {**support.toy_recording(HEAD, samples=260), "noise_cov": None}


@pytest.fixture
def formats(data):
    return data / "formats"


@pytest.fixture
def convert(tmp_path):
    def convert(path, *flags):
        run("convert", path, "-o", tmp_path / "converted.h5", *flags)
        return support.read(tmp_path / "converted.h5")

    return convert


@pytest.fixture
def save(tmp_path):
    def save(name, variables, **options):
        scipy.io.savemat(tmp_path / name, variables, appendmat=False, **options)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "name", ["eeglab_data_epochs_ica", "test_epochs_onefile", "test_raw", "test_raw_2021", "test_raw_h5"]
)
def test_eeglab_equals_mne(formats, convert, name):
    path = formats / "eeglab" / f"{name}.set"
    ours = convert(path)
    theirs = mne.read_epochs_eeglab(path) if "epochs" in name else mne.io.read_raw_eeglab(path)
    assert ours["channels"] == theirs.ch_names
    assert relative_error(1e-6 * ours["data"].astype(float), theirs.get_data()) < 1e-7
    assert (ours["sfreq"], ours["tmin"]) == pytest.approx((theirs.info["sfreq"], theirs.times[0]))
    if "epochs" not in name:
        assert ours["events/names"] == list(theirs.annotations.description)
        assert ours["events/times"] == pytest.approx(theirs.annotations.onset, abs=1e-6)


@pytest.mark.parametrize(
    "name", ["averaged_v7", "averaged_v73", "epoched_v7", "epoched_v73", "raw_v73", "old_version"]
)
def test_fieldtrip_equals_pymatreader(formats, convert, name):
    path = formats / "fieldtrip" / f"{name}.mat"
    ours, theirs = convert(path), pymatreader.read_mat(path, ["data"])["data"]
    times = np.atleast_2d(theirs["time"])[0]
    assert ours["channels"] == theirs["label"]
    assert np.array_equal(ours["data"], theirs.get("avg", theirs.get("trial")))
    assert ours["tmin"] + np.arange(len(times)) / ours["sfreq"] == pytest.approx(times)
    assert ours["nave"] == np.max(theirs.get("dof", 1))


def real_leadfield(formats):
    model = scipy.io.loadmat(formats / "fieldtrip" / "leadfield.mat", simplify_cells=True)["leadfield"]
    inside = model["inside"].astype(bool)
    return model, inside, np.stack(model["leadfield"][inside], axis=1)


def test_real_heads_equal_scipy_and_mne(formats, convert):
    model, inside, gain = real_leadfield(formats)
    ours = convert(formats / "fieldtrip" / "leadfield.mat")
    assert np.array_equal(ours["leadfield"], gain) and ours["channels"] == list(model["label"])
    assert np.array_equal(ours["grid/index"], np.flatnonzero(inside))
    assert np.allclose(ours["positions"], model["pos"][inside] / 1000)

    theirs = scipy.io.loadmat(formats / "brainstorm" / "emptyEEG.mat", simplify_cells=True)
    ours = convert(formats / "brainstorm" / "emptyEEG.mat")
    assert np.array_equal(ours["leadfield"], theirs["lf"]["Gain"].transpose(0, 2, 1))
    assert ours["channels"] == [location["labels"] for location in theirs["EEG"]["chanlocs"]]

    forward = mne.read_forward_solution(formats / "mne" / "sample-eeg-fwd.h5")
    ours = convert(formats / "mne" / "sample-eeg-fwd.h5")
    assert np.array_equal(ours["leadfield"].reshape(60, -1), forward["sol"]["data"])
    assert ours["channels"] == forward.ch_names and len(ours["triangles"]) == 4096


@pytest.mark.parametrize("name", ["fieldtrip/old_version.mat", "brainstorm/data_1_average_230508_1003.mat"])
def test_meg_is_described_and_refused(formats, solve, name):
    assert "MEG" in run("info", formats / name).stdout
    assert "MEG" in solve(formats / name, formats / "fieldtrip" / "leadfield.mat", "mne", status=2)


def test_every_other_real_file_is_described(formats):
    for name, words in [
        ("fieldtrip/sourceavg.mat", "source result"),
        ("brainstorm/tess_cortex_mid_low_2000V.mat", "surface"),
        ("brainstorm/channel_10-10_65.mat", "Fp1"),
        ("mne/sample-dspm-stc.h5", "source estimate"),
    ]:
        assert words in run("info", formats / name).stdout


def forward_of(gain, positions, info):
    """An MNE forward solution with our own numbers in it."""
    count = len(positions)
    sources = {"rr": np.full((count, 3), 0.01), "nn": np.tile([0, 0, 1.0], (count, 1))}
    sphere = mne.make_sphere_model((0, 0, 0), 0.095, relative_radii=(0.9, 1), sigmas=(0.3, 0.3))
    forward = mne.make_forward_solution(info, None, mne.setup_volume_source_space(pos=sources), sphere)
    forward["sol"]["data"] = forward["_orig_sol"] = gain.reshape(len(gain), -1)
    return forward


def test_eeglab_with_a_fieldtrip_head_equals_mne(formats, solve):
    path, (model, _, gain) = formats / "eeglab" / "eeglab_data_epochs_ica.set", real_leadfield(formats)
    ours = solve(path, formats / "fieldtrip" / "leadfield.mat", "dspm", "--average", depth=0)
    assert len(ours["channels"]) == 30 and "normalised" in ours["stderr"]
    evoked = mne.read_epochs_eeglab(path).average(picks=ours["channels"]).set_eeg_reference(projection=True)
    rows = [[label.lower() for label in model["label"]].index(name.lower()) for name in evoked.ch_names]
    forward = forward_of(gain[rows], ours["positions"], evoked.info)
    noise = mne.make_ad_hoc_cov(evoked.info)
    inverse = mne.minimum_norm.make_inverse_operator(evoked.info, forward, noise, loose=1, depth=None)
    theirs = mne.minimum_norm.apply_inverse(evoked, inverse, 1 / 9, "dSPM").data
    # White noise has no level, so the two differ by one factor.
    assert relative_error(ours["timecourses"] / ours["timecourses"].max(), theirs / theirs.max()) < 1e-6


def test_every_layout_gives_one_result(solve, save, tmp_path):
    expected = solve(RECORDING, HEAD, "mne")["timecourses"]
    timelock, model, dataset = (
        made.fieldtrip_timelock(RECORDING),
        made.fieldtrip_leadfield(HEAD),
        made.eeglab(RECORDING),
    )
    deep = {"end": 1.0}
    for _ in range(40):
        deep = {"before": deep}
    raw = {
        "label": timelock["label"],
        "trial": made.cell([RECORDING["data"]]),
        "time": made.cell([timelock["time"]]),
    }
    dataset["data"].T.tofile(tmp_path / "renamed.fdt")
    dataset["data"].tofile(tmp_path / "old.dat")
    listed = {**model, "inside": np.flatnonzero(model["inside"]) + 1.0}
    undefined = made.cell([each if each.size else np.full((32, 3), np.nan) for each in model["leadfield"]])
    with_nan = {name: model[name] for name in ("pos", "label")} | {"leadfield": undefined}
    for recording, head in [
        (save("a.mat", {"erp": {**timelock, "cfg": deep}, "z": 1j}, do_compression=True), model),
        (save("b.dat", {"subject": {"raw": raw}}), listed),
        (made.save_v73(tmp_path / "c.mat", {"erp": {**timelock, "label": HEAD["channels"]}}), with_nan),
        (save("one.set", {"EEG": dataset}), model),
        (save("renamed.set", {**dataset, "data": "C:\\old\\stale.fdt"}), model),
        (save("old.set", {**dataset, "data": "old.dat"}), model),
    ]:
        ours = solve(recording, save("head.mat", {"grid": head}), "mne")
        assert relative_error(ours["timecourses"], expected) < 1e-6, recording
        assert np.allclose(ours["positions"], HEAD["positions"])


def test_big_endian_files_are_read(tmp_path, convert):
    def element(kind, body):
        return struct.pack(">II", kind, len(body)) + body + bytes(-len(body) % 8)

    def matrix(name, kind, shape, body):
        head = element(6, struct.pack(">II", kind, 0)) + element(5, struct.pack(">2i", *shape))
        return element(14, head + element(1, name.encode()) + body)

    variables = [
        matrix(name, 6, (1, 1), element(3, struct.pack(">h", 2))) for name in ("nbchan", "srate", "pnts")
    ]
    variables.append(matrix("data", 7, (2, 2), element(7, struct.pack(">4f", 1, 2, 3, 4.5))))
    (tmp_path / "big.set").write_bytes(b"MATLAB 5.0".ljust(124) + b"\x01\x00MI" + b"".join(variables))
    assert convert(tmp_path / "big.set")["data"].tolist() == [[1, 3], [2, 4.5]]


def test_what_could_change_the_answer_is_asked_or_said(solve, save, convert):
    timelock = made.fieldtrip_timelock(RECORDING)
    two = save("two.mat", {"left": timelock, "right": {**timelock, "avg": 2 * timelock["avg"]}})
    assert "--variable" in solve(two, HEAD, "mne", status=2)
    assert np.array_equal(convert(two, "--variable", "right")["data"], 2 * timelock["avg"])

    covariance = np.cov(timelock["avg"])
    unknown = save("unknown.mat", {"erp": {**timelock, "cov": covariance}})
    assert "--cov" in solve(unknown, HEAD, "mne")["stderr"]
    assert np.array_equal(convert(unknown, "--cov", "data")["data_cov"], covariance)
    before = save(
        "before.mat", {"erp": {**timelock, "cov": covariance, "cfg": {"covariancewindow": [-np.inf, 0]}}}
    )
    assert np.array_equal(convert(before)["noise_cov"], covariance)

    spans = [slice(0, 200), slice(30, 260)]
    trials = {
        name: made.cell([timelock[old][..., span] for span in spans])
        for name, old in [("trial", "avg"), ("time", "time")]
    }
    uneven = save("uneven.mat", {"raw": {"label": timelock["label"], **trials}})
    assert np.array_equal(convert(uneven)["data"], [timelock["avg"][:, 30:200]] * 2)
    assert "differ in span" in solve(uneven, HEAD, "mne")["stderr"]


def test_a_sidecar_must_be_whole_and_beside_its_header(solve, save, tmp_path):
    dataset = made.eeglab(RECORDING)
    (tmp_path / "elsewhere").mkdir()
    dataset["data"].T.tofile(tmp_path / "elsewhere" / "samples.fdt")
    header = save("header.set", {**dataset, "data": "elsewhere/samples.fdt"})
    assert "not beside it" in solve(header, HEAD, "mne", status=2)
    dataset["data"].T[:-1].tofile(tmp_path / "samples.fdt")
    assert "bytes" in solve(header, HEAD, "mne", status=2)


def test_a_mat_file_cannot_ask_for_more_than_the_limits(tmp_path, solve):
    cells = (
        struct.pack("<4I", 6, 8, 1, 0) + struct.pack("<4I", 5, 8, 60_000, 60_000) + struct.pack("<II", 1, 0)
    )
    packed = zlib.compress(struct.pack("<II", 14, len(cells)) + cells)
    header = b"MATLAB 5.0".ljust(124) + b"\x00\x01IM"
    (tmp_path / "cells.mat").write_bytes(header + struct.pack("<II", 15, len(packed)) + packed)
    assert "limit" in solve(tmp_path / "cells.mat", HEAD, "mne", status=2)

    linked = made.save_v73(tmp_path / "linked.mat", {"erp": {"label": ["a"]}})
    with h5py.File(linked, "r+") as file:
        file["erp/avg"] = h5py.ExternalLink("other.h5", "/data")
    assert "external" in solve(linked, HEAD, "mne", status=2).lower()

    looped = made.save_v73(tmp_path / "looped.mat", {"cells": ["a"] * 50})
    with h5py.File(looped, "r+") as file:
        file["cells"][...] = [[file["cells"].ref] * 50]
    assert "no recording" in solve(looped, HEAD, "mne", status=2)


@pytest.mark.parametrize(("method", "status"), [("SSP_pca", 1), ("SSP_pca", 2), ("ICA_picard", 1)])
def test_brainstorm_projectors_bad_channels_and_noise(solve, save, method, status):
    rng, good = np.random.default_rng(0), np.arange(32) != 4
    vectors = np.zeros((32, 31))
    vectors[good] = rng.standard_normal((31, 31))
    removed = vectors[:, [0, 2]]
    mixing = np.linalg.pinv(vectors.T)[:, [0, 2]] if "ICA" in method else np.linalg.pinv(removed.T)
    cleaning = np.eye(32) - mixing @ removed.T
    raw = RECORDING["data"] - RECORDING["data"][good].mean(0)
    noise = np.cov(raw[:, :200])
    native = {**RECORDING, "data": cleaning @ raw, "cleaning": cleaning, "bads": ["E5"], "nave": 4}
    expected = solve({**native, "noise_cov": noise}, HEAD, "dspm")["timecourses"]

    on = {"Components": np.insert(vectors, 1, 0, axis=0), "CompMask": np.isin(range(31), [0, 2]) * 1.0}
    on |= {"Status": status, "Method": method}
    off = {**on, "CompMask": np.ones(31), "Status": 0}
    channels, model, samples = made.brainstorm(
        HEAD, native if status == 2 else {**native, "data": raw}, [off, on]
    )
    samples["ChannelFlag"][5] = -1
    save("channel.mat", channels)
    noise = save("noisecov_full.mat", {"NoiseCov": np.insert(np.insert(noise, 1, 0, 0), 1, 0, 1)})
    ours = solve(
        save("data.mat", {**samples, "Leff": 4}), save("headmodel.mat", model), "dspm", "--noise", noise
    )
    assert relative_error(ours["timecourses"], expected) < 1e-8


def test_brainstorm_needs_its_channel_file_and_takes_its_surface(formats, solve, save, convert, tmp_path):
    head = support.toy_head(sources=2003)
    channels, model, samples = made.brainstorm(head, RECORDING)
    model = save("headmodel.mat", model)
    assert "--channel-file" in solve(RECORDING, model, "mne", status=2)
    assert "--channel-file" in solve(save("data.mat", samples), head, "mne", status=2)
    link = save("link.mat", {**samples, "F": {"filename": "run1.edf"}})
    assert "run1.edf" in solve(link, head, "mne", status=2)
    shutil.copy(formats / "brainstorm" / "tess_cortex_mid_low_2000V.mat", tmp_path / "tess_cortex.mat")
    ours = convert(model, "--channel-file", save("other.mat", channels))
    surface = scipy.io.loadmat(tmp_path / "tess_cortex.mat", simplify_cells=True)
    scout = surface["Atlas"][2]["Scouts"][5]
    assert np.array_equal(ours["triangles"] + 1, surface["Faces"]) and ours["channels"] == head["channels"]
    assert {ours["region_names"][region] for region in ours["regions"][scout["Vertices"] - 1]} == {
        scout["Label"]
    }
    assert surface["Vertices"][ours["hemisphere"] == 0, 1].mean() > 0


def test_the_new_york_heads_layout(tmp_path, convert):
    some = np.arange(3, 200, 5)
    cortex = {
        "V_fem": HEAD["leadfield"],
        "vc": 1000 * HEAD["positions"],
        "normals": HEAD["normals"],
        "tri": np.arange(1, 4),
    }
    sa = {
        "cortex75K": {**cortex, "in_HO": HEAD["regions"] + 1},
        "cortex2K": {"in_from_cortex75K": some + 1},
        "clab_electrodes": HEAD["channels"],
        "HO_labels": HEAD["region_names"],
    }
    path = made.save_v73(tmp_path / "sa_nyhead.mat", {"sa": sa})
    for kept, flags in [(slice(None), []), (some, ["--surface", "cortex2K"])]:
        ours = convert(path, *flags)
        assert np.array_equal(ours["leadfield"], HEAD["leadfield"][:, kept])
        assert np.array_equal(ours["regions"], HEAD["regions"][kept])
        assert np.allclose(ours["positions"], HEAD["positions"][kept])


def test_rotated_and_fixed_forward_solutions(formats, tmp_path, convert):
    forward = mne.read_forward_solution(formats / "mne" / "sample-eeg-fwd.h5")
    mne.convert_forward_solution(forward, surf_ori=True).save(tmp_path / "turned-fwd.h5")
    ours = convert(tmp_path / "turned-fwd.h5")
    assert relative_error(ours["leadfield"].reshape(60, -1), forward["sol"]["data"]) < 1e-6
    fixed = mne.convert_forward_solution(forward, force_fixed=True)
    assert (
        relative_error(np.einsum("csk,sk->cs", ours["leadfield"], ours["normals"]), fixed["sol"]["data"])
        < 1e-6
    )


def export(tmp_path, name, recording, head, *flags):
    run("solve", recording, "--head", head, "-m", "sloreta", "-o", tmp_path / name, *flags)
    return tmp_path / name


def test_mne_reads_our_source_estimates(data, formats, solve, tmp_path):
    inputs = data / "sample" / "right-visual.h5", formats / "mne" / "sample-eeg-fwd.h5"
    ours = solve(*inputs, "sloreta", "--save", "map,timecourses,vectors")
    vertices = [space["vertno"] for space in mne.read_forward_solution(inputs[1])["src"]]
    run("convert", ours["path"], "-o", tmp_path / "later-stc.h5")
    export(tmp_path, "both.stc", *inputs)
    for path, expected in [
        (export(tmp_path, "out-stc.h5", *inputs), ours["timecourses"]),
        (export(tmp_path, "vector-stc.h5", *inputs, "--save", "vectors"), ours["vectors"]),
        (tmp_path / "later-stc.h5", ours["timecourses"]),
        (tmp_path / "both-lh.stc", ours["timecourses"]),
    ]:
        theirs = mne.read_source_estimate(path)
        assert relative_error(theirs.data, expected) < 1e-6 and np.allclose(
            theirs.times, ours["times"], atol=1e-6
        )
        assert all(map(np.array_equal, theirs.vertices, vertices))
        assert path.suffix == ".stc" or theirs.subject == "sample"


def test_a_fieldtrip_result_lines_up_with_its_grid(formats, solve, tmp_path):
    inputs = formats / "eeglab" / "eeglab_data_epochs_ica.set", formats / "fieldtrip" / "leadfield.mat"
    flags, (model, inside, _) = ["--average", "--window", "0:0.3"], real_leadfield(formats)
    ours = solve(*inputs, "sloreta", *flags)
    run("convert", ours["path"], "-o", tmp_path / "later.mat")
    for path in export(tmp_path, "source.mat", *inputs, *flags), tmp_path / "later.mat":
        source = pymatreader.read_mat(path)["source"]
        assert all(np.array_equal(source[name], model[name]) for name in ("pos", "inside", "dim", "unit"))
        assert np.array_equal(source["pow"][inside], ours["map"]) and np.isnan(source["pow"][~inside]).all()
        place = np.flatnonzero(inside)[77]
        assert np.allclose(np.linalg.norm(source["mom"][place], axis=0), ours["timecourses"][77])
        assert np.array_equal(source["filter"][place], ours["kernel"][77]) and not source["mom"][0].size
    values = f"islogical(source.inside), source.label{{2}}, source.pow({place + 1})"
    script = f"load('{path}'); printf('%d %s %.17g', {values})"
    printed = subprocess.run(
        ["octave-cli", "-q", "--eval", script], capture_output=True, text=True
    ).stdout.split()
    assert printed[:2] == ["1", ours["channels"][1]] and float(printed[2]) == ours["map"][77]
    export(tmp_path, "grid.stc", *inputs, *flags, "--save", "map")
    volume = mne.read_source_estimate(tmp_path / "grid-vl.stc")
    assert np.array_equal(volume.vertices[0], np.flatnonzero(inside))
    assert relative_error(volume.data[:, 0], ours["map"]) < 1e-6


def test_a_grid_of_our_own_is_filled_in_for_fieldtrip(tmp_path):
    whole = (
        np.stack(np.meshgrid(*map(np.arange, (7, 6, 8)), indexing="ij"), -1).reshape(-1, 3, order="F") / 100
    )
    index = np.sort(np.random.default_rng(0).choice(len(whole), 200, replace=False))
    head = {**HEAD, "positions": whole[index], "grid/dim": [7, 6, 8], "grid/index": index}
    inputs = (
        support.write(tmp_path / "recording.h5", **RECORDING),
        support.write(tmp_path / "head.h5", **head),
    )
    source = pymatreader.read_mat(export(tmp_path, "named.bin", *inputs, "--format", "fieldtrip"))["source"]
    assert np.allclose(source["pos"], whole) and np.array_equal(np.flatnonzero(source["inside"]), index)


def test_brainstorm_results_line_up_with_the_channel_file(solve, save, tmp_path):
    channels, model, samples = made.brainstorm(HEAD, RECORDING)
    samples["ChannelFlag"][7] = -1
    save("channel.mat", channels)
    inputs = save("data.mat", samples), save("headmodel.mat", model)
    ours = solve(*inputs, "sloreta", "--save", "map,vectors")
    expected = ours["vectors"].reshape(600, -1)
    full = pymatreader.read_mat(export(tmp_path, "results_full.mat", *inputs))
    assert relative_error(full["ImageGridAmp"], expected) < 1e-12 and np.allclose(full["Time"], ours["times"])
    assert (full["nComponents"], full["SurfaceFile"]) == (3, model["SurfaceFile"])
    kernel = pymatreader.read_mat(export(tmp_path, "results_EEG_KERNEL_1.mat", *inputs))
    assert (
        relative_error(
            kernel["ImagingKernel"] @ samples["F"][kernel["GoodChannel"].astype(int) - 1], expected
        )
        < 1e-12
    )
    still = pymatreader.read_mat(export(tmp_path, "results_map.mat", *inputs, "--save", "map"))
    assert np.array_equal(still["ImageGridAmp"].T, [ours["map"]] * 2)

"""Runs, conditions and artefacts on real EEG, against known physiology and MNE-Python."""

import json

import esikit
import mne
import numpy as np
import pytest
from support import read, relative_error, run, toy_head, write

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
mne.set_log_level("ERROR")
MU = ["--band", "8:13", "--window", "0.5:3.5"]
ERD = [*MU, "--epoch", "-2:4", "--contrast", "-2:0"]


@pytest.fixture(scope="module")
def runs(data):
    return [data / f"motor/S001R{number:02}.edf" for number in (3, 7, 11)]


@pytest.fixture(scope="module")
def head(runs, tmp_path_factory):
    path = tmp_path_factory.mktemp("motor") / "head.h5"
    run("head", "template", "--electrodes", runs[0], "-o", path)
    return path


@pytest.fixture
def study(head, tmp_path):
    def study(*arguments, method="lcmv", save="map"):
        flags = ["--head", head, "-m", method, "--save", save, "-o", tmp_path / "result.h5", "--json"]
        return json.loads(run("solve", *arguments, *flags).stdout) | {"file": read(tmp_path / "result.h5")}

    return study


def hand_area(side):
    return {f"precentral-{side}", f"postcentral-{side}"}


@pytest.mark.parametrize("method", ["lcmv", "eloreta"])
@pytest.mark.parametrize(("fist", "side", "count"), [("T1", "rh", 23), ("T2", "lh", 22)])
def test_mu_falls_most_over_the_opposite_hand_area(runs, study, method, fist, side, count):
    result = study(*runs, "--event", fist, *ERD, method=method)
    assert result["fall"]["region"] in hand_area(side) and result["warnings"] == []
    assert result["fall"]["value"] == result["file"]["map"].min() < -0.4
    assert result["epochs_used"] == [{"condition": fist, "used": count, "left_out": 0}]


def mne_epochs(runs, tmin, tmax):
    raw = mne.concatenate_raws([mne.io.read_raw(path, preload=True) for path in runs]).filter(8, 13)
    raw.set_eeg_reference(projection=True)
    return mne.Epochs(raw, *mne.events_from_annotations(raw), tmin, tmax, baseline=None, preload=True)


def mne_forward(head, info):
    parts = read(head)
    places = dict(zip(parts["channels"], parts["electrodes"], strict=True))
    info = info.copy().set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
    space = mne.setup_volume_source_space(pos={"rr": parts["positions"], "nn": parts["normals"]})
    forward = mne.make_forward_solution(info, None, space, mne.make_sphere_model((0.0, 0.0, 0.0), 0.3))
    leadfield = parts["leadfield"].reshape(len(places), -1).astype(float)
    forward["sol"]["data"] = forward["_orig_sol"] = leadfield - leadfield.mean(0)
    return forward


def test_one_fist_against_the_other_has_both_signs_and_is_mnes(runs, head, study):
    result = study(
        *runs, "--event", "T1", "--versus", "T2", "--epoch", "0:4", *MU, "-p", "weight_norm=unit-gain"
    )
    assert result["fall"]["region"] in hand_area("rh") and result["rise"]["region"] in hand_area("lh")
    assert result["warnings"] == [] and result["file"]["conditions/names"] == ["T1", "T2"]

    epochs = mne_epochs(runs, 0, 4)
    both, left, right = (
        mne.compute_covariance(epochs[names], tmin=0.5, tmax=3.5) for names in (["T1", "T2"], "T1", "T2")
    )
    filters = mne.beamformer.make_lcmv(
        epochs.info,
        mne_forward(head, epochs.info),
        both,
        0.05,
        pick_ori=result["options"]["pick_ori"].replace("none", "") or None,
        weight_norm=None,
        depth=None,
    )
    theirs = np.array([mne.beamformer.apply_lcmv_cov(one, filters).data[:, 0] for one in (left, right)])
    assert np.abs(result["file"]["map"] - (theirs[0] / theirs[1] - 1)).max() < 1e-3
    assert np.corrcoef(result["file"]["conditions/map"].ravel(), theirs.ravel())[0, 1] > 0.9999


def test_pooled_epochs_and_a_difference_wave_are_mnes(runs, study):
    epochs = mne_epochs(runs, -0.5, 0.5).apply_baseline((None, 0))
    flags = [*runs, "--band", "8:13", "--epoch", "-0.5:0.5", "--baseline", ":0", "--average"]
    pooled = study(*flags, "--event", "T1", "--event", "T2", method="dspm")
    assert relative_error(pooled["file"]["sensors/data"], epochs[["T1", "T2"]].average().data) < 1e-9
    ours = study(*flags, "--event", "T1", "--versus", "T2", method="dspm", save="map,timecourses")
    theirs = mne.combine_evoked([epochs[name].average() for name in ("T1", "T2")], [1, -1])
    assert relative_error(ours["file"]["sensors/data"], theirs.data) < 1e-9
    assert ours["nave"] == pytest.approx(theirs.nave)
    assert relative_error(ours["file"]["map"], (ours["file"]["timecourses"] ** 2).mean(1)) < 1e-9


def test_closing_the_eyes_raises_occipital_alpha(data, study):
    closed, opened = (data / f"motor/S001R0{number}.edf" for number in (2, 1))
    result = study(closed, "--versus-recording", opened, "--band", "8:13", method="eloreta")
    assert result["rise"]["position"][1] < -0.06 and result["rise"]["value"] > 5
    first, second = result["file"]["conditions/map"]
    assert relative_error(result["file"]["map"], first / second - 1) < 1e-12


def spoiled(path, folder, channel, spoil):
    run("convert", path, "-o", folder / "whole.h5")
    parts = read(folder / "whole.h5")
    spoil(parts["data"][parts["channels"].index(channel)], parts["data"].std())
    kept = ("data", "channels", "sfreq", "events/times", "events/names")
    return write(folder / "spoiled.h5", **{name: parts[name] for name in kept})


def assert_warned_and_mended(study, clean, path, flags, channel, remedy, method):
    expected = study(clean, *flags, method=method)
    assert expected["warnings"] == []
    [warning] = study(path, *flags, method=method)["warnings"]
    assert channel in warning and " ".join(remedy) in warning
    mended = study(path, *flags, *remedy, method=method)
    assert mended["warnings"] == []
    return mended, np.corrcoef(mended["file"]["map"], expected["file"]["map"])[0, 1]


@pytest.mark.parametrize("channel", ["F4..", "T7..", "Cz.."])
@pytest.mark.parametrize("factor", [10, 0])
def test_a_bad_channel_is_named_and_can_be_left_out(data, study, tmp_path, channel, factor):
    def spoil(row, size):
        row[:] = factor * size * np.random.default_rng(0).standard_normal(len(row))

    clean = data / "motor/S001R02.edf"
    path = spoiled(clean, tmp_path, channel, spoil)
    mended, likeness = assert_warned_and_mended(
        study, clean, path, ["--band", "8:13"], channel, ["--bads", "auto"], "eloreta"
    )
    assert [left["channel"] for left in mended["left_out"]] == [channel] and likeness > 0.97


@pytest.mark.parametrize("method", ["lcmv", "eloreta"])
def test_a_pop_is_named_and_can_be_left_out(runs, study, tmp_path, method):
    onset = next(note["onset"] for note in mne.read_annotations(runs[0]) if note["description"] == "T1")

    def spoil(row, _):
        start = round(160 * (onset + 2))
        row[start : start + 40] += 1e-3

    path = spoiled(runs[0], tmp_path, "T7..", spoil)
    flags = [*runs[1:], "--event", "T1", *ERD]
    mended, likeness = assert_warned_and_mended(
        study, runs[0], path, flags, "T7..", ["--reject", "auto"], method
    )
    assert [(left["epoch"], left["reason"][-4:]) for left in mended["left_out_spans"]] == [(1, "T7..")]
    assert likeness > 0.97


def test_little_of_unspoiled_recordings_is_flagged(data, tmp_path):
    heads, flagged, totals = {}, np.zeros(2), np.zeros(2)
    for path in [*(data / "motor").glob("*.edf"), *(data / "cohort").glob("*.edf")]:
        if path.parent not in heads:
            heads[path.parent] = esikit.sphere_head(electrodes=path, spacing=0.03)
        result = esikit.solve(
            path, heads[path.parent], "dspm", band=(1, 40), bads="auto", reject="auto"
        ).record
        flagged += [
            sum(left["reason"].startswith("found bad") for left in result["left_out"]),
            sum(left["end"] - left["start"] for left in result["left_out_spans"]),
        ]
        totals += [len(result["channels"]), result["sample_count"] / result["sfreq"]]
        assert result["warnings"] == [], path
    assert (flagged / totals < [0.02, 0.1]).all()


def test_a_limit_rejects_the_epochs_that_mne_rejects(runs, study):
    epochs = mne_epochs(runs, -2, 4)["T1"].drop_bad({"eeg": 130e-6})
    [count] = study(*runs, "--event", "T1", *ERD, "--reject", "130uV")["epochs_used"]
    assert count["used"] == len(epochs) and count["left_out"] > 0


@pytest.fixture(scope="module")
def toy():
    head = toy_head(channels=16, sources=30)
    values = 1e-5 * np.random.default_rng(2).standard_normal((16, 10_000))
    return head, {"data": values, "channels": head["channels"], "sfreq": 500.0}


def test_the_notch_is_mnes_and_strong_mains_gets_a_warning(toy, solve):
    head, clean = toy
    hum = np.outer(
        np.random.default_rng(3).normal(0, 3e-5, 16), np.sin(2 * np.pi * 60 * np.arange(10_000) / 500)
    )
    noisy = clean | {"data": clean["data"] + hum}
    assert "at 60 Hz" in solve(noisy, head, "mne")["stderr"]
    assert "warning" not in solve(noisy, head, "mne", "--band", "1:30")["stderr"]
    ours = solve(noisy, head, "mne", "--orientation", "fixed", "--notch", "60")
    theirs = mne.filter.notch_filter(noisy["data"], 500.0, [60, 120, 180, 240])
    assert relative_error(ours["timecourses"], ours["kernel"] @ theirs) < 1e-9
    assert "warning" not in ours["stderr"]


def test_a_stream_has_the_notch_too(toy):
    head, recording = toy
    times = np.arange(2000) / 500
    hum = np.outer(np.arange(16) * 1e-5, np.sin(2 * np.pi * 50 * times) + np.sin(2 * np.pi * 150 * times))
    result = esikit.fit(recording, head, "mne")
    kept, removed = (result.stream(notch=notch).push(hum)[:, 1000:] for notch in (None, 50))
    assert removed.max() < 1e-4 * kept.max()


def test_resampling_agrees_with_mne_within_the_band(toy, solve):
    head, recording = toy
    ours = solve(recording, head, "mne", "--orientation", "fixed", "--band", "1:30", "--resample", "128")
    raw = (
        mne.io.RawArray(recording["data"], mne.create_info(16, 500.0, "eeg"))
        .filter(1, 30)
        .resample(128, npad=0)
    )
    assert ours["sfreq"] == 128
    assert (
        relative_error(ours["timecourses"][:, 200:-200], (ours["kernel"] @ raw.get_data())[:, 200:-200])
        < 2e-3
    )


def test_runs_use_the_channels_that_they_share(toy, solve, tmp_path):
    head, first = toy
    second = first | {
        "data": first["data"][:0:-1, ::-1],
        "channels": first["channels"][:0:-1],
        "bads": ["E5"],
    }
    ours = solve(first, head, "lcmv", write(tmp_path / "second.h5", **second))
    assert "E1 (not in " in ours["stderr"] and "E5 (bad in " in ours["stderr"]
    assert relative_error(ours["map"], solve(first, head, "lcmv", "--bads", "E1,E5")["map"]) < 1e-3
    slower = write(tmp_path / "slower.h5", **first | {"sfreq": 250.0})
    assert "250 Hz" in solve(first, head, "lcmv", slower, status=2)


def test_a_repeated_value_keeps_the_last_and_says_so(toy, solve):
    ours = solve(
        toy[1], toy[0], "lcmv", "--window", "0:5", "--window", "5:10", "-p", "reg=0.1", "-p", "reg=0.2"
    )
    assert json.loads(ours["record"])["window"] == [5, 10] and ours["options"]["reg"] == 0.2
    assert ours["stderr"].count("takes one value") == 2


def test_large_time_courses_are_not_written_without_a_word(toy, solve):
    stderr = solve(toy[1], toy_head(channels=16, sources=700), "mne")["stderr"]
    assert "the time courses take 56 MB" in stderr


def test_python_and_a_batch_pool_and_compare_as_the_command_line_does(runs, head, study, tmp_path):
    expected = study(*runs[:2], "--versus-recording", runs[2], "--event", "T1,T2", "--epoch", "0:4", *MU)[
        "file"
    ]
    raws = [mne.io.read_raw(path, preload=True) for path in runs]
    named = {"event": ["T1", "T2"], "epoch": (0, 4), "band": (8, 13), "window": (0.5, 3.5), "bads": "auto"}
    for given in (runs, raws):
        result = esikit.solve(given[:2], head, "lcmv", versus_recording=given[2], **named)
        assert relative_error(result.conditions.map, expected["conditions/map"]) < 1e-8
        assert len(result.conditions.names) == 2
    table = tmp_path / "table.tsv"
    table.write_text(
        "recording\tversus_recording\thead\testimator\tevent\tepoch\tband\twindow\tsave\toutput\n"
        f"{runs[0]};{runs[1]}\t{runs[2]}\t{head}\tlcmv\tT1;T2\t0:4\t8:13\t0.5:3.5\tmap\tbatch.h5\n"
    )
    run("batch", table)
    assert np.array_equal(read(tmp_path / "batch.h5")["map"], expected["map"])


def test_the_report_says_what_was_left_out(runs, study, tmp_path):
    study(runs[0], "--event", "T1", *ERD, "--reject", "130uV", "--report", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "Epochs left out" in page and " uV on " in page and "peak-to-peak amplitude of 130 uV" in page


@pytest.mark.parametrize(
    ("name", "dipole"),
    [("eeglab-after-ica.set", [45, -15, -30]), ("fieldtrip-after-ica.mat", [-60, -45, 45])],
)
def test_a_dipole_is_found_after_ica(data, solve, tmp_path, name, dipole):
    path, head = data / "toolboxes" / name, data / "toolboxes/fieldtrip-leadfield-mm.mat"
    run("convert", path, "-o", tmp_path / "converted.h5")
    for recording in (path, tmp_path / "converted.h5"):
        result = solve(recording, head, "lcmv", "--window", "0:0.5", "--baseline", "-1:0", "--save", "map")
        np.testing.assert_allclose(1e3 * result["positions"][result["map"].argmax()], dipole)
        assert "warning" not in result["stderr"]

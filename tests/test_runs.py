"""Runs and conditions that differ from each other, and artefacts whose cause is easily mistaken."""

import json

import numpy as np
import pytest
from support import relative_error, toy_head, toy_recording, write

HEAD = toy_head()
AVERAGE = np.eye(32) - 1 / 32


def ongoing(samples=8000, seed=0):
    """Many sources, as in real EEG, at 1 kHz."""
    return toy_recording(HEAD, range(0, 200, 3), samples, seed=seed) | {"noise_cov": None}


def codes(result):
    return json.loads(result["record"])["warning_codes"]


def ica(count=3):
    rng = np.random.default_rng(1)
    maps = AVERAGE @ rng.standard_normal((32, count))
    filters = maps + 0.5 * rng.standard_normal((32, count))
    return np.eye(32) - maps @ np.linalg.solve(filters.T @ maps, filters.T)


@pytest.mark.parametrize("naves", [(10, 100), (100, 10)])
def test_a_difference_of_noise_is_at_the_noise_level(solve, tmp_path, naves):
    rng = np.random.default_rng(0)
    first, second = (
        ongoing() | {"data": 1e-5 * rng.standard_normal((32, 4000)) / nave**0.5, "nave": nave, "tmin": -2}
        for nave in naves
    )
    flags = ["--versus-recording", write(tmp_path / "second.h5", **second), "--average", "--baseline", ":0"]
    assert solve(first, HEAD, "dspm", *flags, "--window", "0:")["map"].mean() == pytest.approx(1, rel=0.1)


def test_an_average_with_a_gap_is_not_mixed_with_another(solve, tmp_path):
    whole = toy_recording(HEAD) | {"nave": 10}
    gapped = write(
        tmp_path / "gap.h5", **whole | {"data": np.where(np.arange(701) // 100 == 4, np.nan, whole["data"])}
    )
    for flags in [[gapped], [gapped, "--reject", "150uV"], ["--versus-recording", gapped, "--average"]]:
        assert "gap.h5: part of it is bad or NaN" in solve(whole, HEAD, "mne", *flags, status=2)


def test_the_order_of_a_runs_channels_does_not_change_a_shared_cleaning(solve, tmp_path):
    first, second = (ongoing(2000, seed) | {"cleaning": ica()} for seed in (0, 1))
    for run in (first, second):
        run["data"] = ica() @ AVERAGE @ run["data"]
    turned = second | {
        "data": second["data"][::-1],
        "channels": HEAD["channels"][::-1],
        "cleaning": ica()[::-1, ::-1],
    }
    maps = [solve(first, HEAD, "lcmv", write(tmp_path / "b.h5", **run))["map"] for run in (second, turned)]
    assert relative_error(*maps) < 1e-8


def test_any_run_may_hold_the_noise(solve, tmp_path):
    bare, known = ongoing(1000), toy_recording(HEAD, seed=1)
    maps = [
        solve(a, HEAD, "dspm", write(tmp_path / "b.h5", **b))["map"]
        for a, b in [(bare, known), (known, bare)]
    ]
    assert relative_error(*maps) < 1e-9


def test_epoched_and_continuous_runs_are_cut_alike(solve, tmp_path):
    raw = ongoing(1000) | {"sfreq": 256, "tmin": 0, "events/times": [1, 2], "events/names": ["x", "x"]}
    epochs = ongoing() | {"sfreq": 256, "tmin": -0.5, "epochs/conditions": ["x", "x"]}
    epochs["data"] = np.stack([raw["data"][:, start : start + 256] for start in (128, 384)])
    result = solve(
        epochs, HEAD, "mne", write(tmp_path / "raw.h5", **raw), "--event", "x", "--epoch", "-0.1:0.3"
    )
    assert relative_error(result["timecourses"][:2], result["timecourses"][2:]) < 1e-9


@pytest.mark.parametrize("channel", ["E1", "E9", "E17", "E30"])
def test_a_stated_cleaning_with_a_bad_channel_gets_no_warning(solve, channel):
    recording = toy_recording(HEAD, samples=3000) | {"cleaning": ica(), "noise_cov": None}
    recording["data"] = ica() @ AVERAGE @ recording["data"]
    assert not {"bad-cleaning", "uncertain-rank"} & set(
        codes(solve(recording, HEAD, "lcmv", "--bads", channel))
    )


def test_a_band_that_resampling_would_weaken_is_not_mapped_in_silence(solve):
    assert "77.5 Hz or more" in solve(ongoing(), HEAD, "mne", "--resample", 64, "--band", "20:31", status=2)
    assert (
        "weakened all above 25.6"
        in solve(ongoing(), HEAD, "dics", "--resample", 64, fmin=20, fmax=31)["stderr"]
    )
    assert "weakened" not in solve(ongoing(), HEAD, "dics", "--resample", 64, fmin=20, fmax=25)["stderr"]


def test_mains_that_is_filtered_out_makes_no_channel_bad(solve):
    recording = ongoing()
    recording["data"][4] += 30 * recording["data"].std() * np.sin(2 * np.pi * 50 * np.arange(8000) / 1000)
    assert "suspect-channels" in codes(solve(recording, HEAD, "mne", "--save", "map"))
    for flags in [["--notch", 50], ["--band", "1:30"]]:
        assert "suspect-channels" not in codes(solve(recording, HEAD, "mne", "--save", "map", *flags))


def test_offsets_that_step_get_one_warning_whose_remedy_works(solve):
    recording = ongoing() | {"events/times": [4.3], "events/names": ["boundary"]}
    flags = ["--baseline", "0:1.5", "--save", "map"]
    clean = solve(recording, HEAD, "eloreta", *flags, "--band", "1:")
    recording["data"][:, 4500:] += 5e-3 * np.random.default_rng(0).standard_normal((32, 1))
    assert codes(solve(recording, HEAD, "eloreta", *flags)) == ["offsets"]
    mended = solve(recording, HEAD, "eloreta", *flags, "--band", "1:")
    assert "offsets" not in codes(mended) and np.corrcoef(mended["map"], clean["map"])[0, 1] > 0.97


@pytest.mark.parametrize("factor", [0, 100])
def test_a_bad_channel_in_the_noise_is_named(solve, tmp_path, factor):
    noise = ongoing(seed=1)
    noise["data"][7] *= factor
    result = solve(ongoing(), HEAD, "dspm", "--noise", write(tmp_path / "noise.h5", **noise), "--save", "map")
    assert codes(result) == ["suspect-channels"] and HEAD["channels"][7] in result["stderr"]

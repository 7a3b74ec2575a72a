"""The template head: known physiology, another brain, MNE-Python's reading of it, and every way to ask for it."""

import json
import os
import shutil
import subprocess

import esikit
import mne
import numpy as np
import pytest
import scipy.io
import support
from anatomy import write_electrodes
from scipy.spatial.transform import Rotation
from support import read, run, toy_recording, write
from test_c import CALLERS, build, prefix  # noqa: F401
from test_matlab import _gateway, run_octave  # noqa: F401

OCCIPITAL = {"lingual", "pericalcarine", "cuneus", "lateraloccipital"}
SOURCE = 1234
mne.set_log_level("error")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """A folder with the template under the 10-20 cap, a recording of one of its sources, and the result."""
    folder = tmp_path_factory.mktemp("template")
    run("head", "template", "--electrodes", "10-20", "-o", "head.h5", cwd=folder)
    write(
        folder / "recording.h5", **toy_recording(read(folder / "head.h5"), [SOURCE], samples=260, noise=0.02)
    )
    run("solve", "recording.h5", "-m", "eloreta", "-o", "result.h5", "--report", "page.html", cwd=folder)
    return folder


@pytest.fixture
def here(made, tmp_path, monkeypatch):
    shutil.copytree(made, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def summary(recording, *flags, **options):
    done = run(
        "solve", recording, "-m", "eloreta", "--save", "map", "-o", "out.h5", "--json", *flags, **options
    )
    return json.loads(done.stdout)


def refusal(recording, *flags):
    return run("solve", recording, "-m", "eloreta", "-o", "out.h5", *flags, status=2).stderr


def test_a_recording_alone_gives_the_map_of_the_saved_head(here):
    result, head = read("result.h5"), read("head.h5")
    assert result["space"] == head["space"] == "fsaverage" and len(head["region_names"]) == 68
    assert np.linalg.norm(head["positions"][result["map"].argmax()] - head["positions"][SOURCE]) < 0.008
    for given in ("head.h5", "template"):
        peak = summary("recording.h5", "--head", given)["peak"]
        np.testing.assert_array_equal(read("out.h5")["map"], result["map"])
    assert (peak["space"], peak["axes"]) == ("fsaverage", "x right, y forward, z up")
    assert 0 < np.linalg.norm(np.subtract(peak["mni152"], peak["position"])) < 0.004
    page = (here / "page.html").read_text()
    assert all(words in page for words in ('id="electrodes"', "MNI152 [mm]", "boundary element model"))


def test_every_peak_says_its_axes(solve):
    head = support.toy_head()
    for frame, axes in [
        ("ras", "x right, y forward"),
        ("als", "x forward, y left"),
        (None, "axes not stated"),
    ]:
        assert (
            f"head coordinates: {axes}"
            in solve(toy_recording(head), head | {"frame": frame}, "mne")["stdout"]
        )


def test_a_file_called_template_wins(here):
    write(here / "template", **support.toy_head(21) | {"channels": read("head.h5")["channels"]})
    assert summary("recording.h5", "--head", "template")["peak"]["space"] is None
    assert esikit.solve("recording.h5", "template", "mne").space is None


def test_every_language_takes_the_template(here, build):  # noqa: F811
    expected = read("result.h5")["map"]
    recording = read("recording.h5")
    parts = {name: recording[name] for name in ("channels", "sfreq", "tmin", "noise_cov")}
    maps = [
        esikit.solve("recording.h5", "template", "eloreta").map,
        esikit.solve(recording["data"], "template", "eloreta", **parts).map,
        esikit.solve("recording.h5", esikit.template_head("10-20"), "eloreta").map,
    ]
    with pytest.raises(esikit.InputError, match="none are named"):
        esikit.solve(recording["data"], "template", "eloreta")
    block = esikit.Stream("recording.h5", "template", "eloreta").push(recording["data"][:, -32:])
    assert np.square(block).sum(axis=1).argmax() == expected.argmax()

    run_octave(
        """
        first = esikit.solve('recording.h5', 'template', 'eloreta');
        second = esikit.solve('recording.h5', esikit.template_head('electrodes', '10-20'), 'eloreta');
        assert(first.space, 'fsaverage');
        esikit.report(first, 'octave.html');
        assert(~isempty(strfind(fileread('octave.html'), 'id="electrodes"')));
        stream = esikit.Stream('recording.h5', 'template', 'eloreta');
        assert(size(stream.push(zeros(21, 4))), [5124 4]);
        maps = [first.map(:), second.map(:)];
        save('-v7', 'out.mat', 'maps');
        """,
        here,
    )
    maps += list(scipy.io.loadmat("out.mat")["maps"].T)
    subprocess.run([build(CALLERS / "no_head.cpp", here), "recording.h5", "cpp.h5"], check=True)
    (here / "table.csv").write_text(
        "recording,head,estimator,output\nrecording.h5,template,eloreta,a.h5\nrecording.h5,,eloreta,b.h5\n"
    )
    assert esikit.batch("table.csv")["done"] == 2 and esikit.batch("table.csv")["current"] == 2
    for found in [*maps, *(read(name)["map"] for name in ("cpp.h5", "a.h5", "b.h5"))]:
        assert support.relative_error(found, expected) < 1e-12


def test_mne_reads_the_estimate_as_one_on_fsaverage(here):
    run("convert", "result.h5", "-o", "result-stc.h5")
    ours = read("result.h5")["timecourses"]
    for estimate in (mne.read_source_estimate("result-stc.h5"), esikit.load("result.h5").to_stc()):
        assert type(estimate) is mne.SourceEstimate and estimate.subject == "fsaverage"
        np.testing.assert_array_equal(estimate.vertices, [np.arange(2562)] * 2)
        np.testing.assert_array_equal(estimate.data, ours)


def test_a_damaged_or_unwritable_cache_costs_only_time(here):
    environment = os.environ | {"XDG_CACHE_HOME": str(here / "cache")}
    command = [support.PROGRAM, "solve", "recording.h5", "-m", "eloreta", "--save", "map", "-q", "-o"]
    rivals = [subprocess.Popen([*command, f"{name}.h5"], env=environment) for name in "ab"]
    assert [rival.wait() for rival in rivals] == [0, 0]
    assert "solving the BEM" not in summary("recording.h5", env=environment)["seconds"]
    entries = list((here / "cache/esikit/heads").iterdir())
    assert len(entries) == 2
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:-4] + b"1234")
    for home in ("cache", "recording.h5"):
        solved = summary("recording.h5", env=os.environ | {"XDG_CACHE_HOME": str(here / home)})
        assert "solving the BEM" in solved["seconds"] and not solved["warnings"]
        for name in ("a.h5", "b.h5", "out.h5"):
            np.testing.assert_array_equal(read(name)["map"], read("result.h5")["map"])


def test_a_numbered_cap_is_never_guessed(here):
    sockets = [f"A{number}" for number in range(1, 33)]
    run("head", "template", "--electrodes", "BioSemi32", "-o", "biosemi.h5")
    head = read("biosemi.h5")
    write(here / "sockets.h5", **toy_recording(head, [SOURCE], noise=0.02) | {"channels": sockets})
    assert all(words in refusal("sockets.h5") for words in ("--electrodes", "biosemi32"))
    peak = summary("sockets.h5", "--electrodes", "biosemi32")["peak"]
    assert np.linalg.norm(peak["position"] - head["positions"][SOURCE]) < 0.008
    assert "biosemi32" in refusal("sockets.h5", "--electrodes", "biosemi31")
    assert "electrodes of GSN-HydroCel-129" in refusal("sockets.h5", "--electrodes", "gsn-hydrocel-129")


def test_a_faulty_cap_gets_its_cause_and_remedy(here):
    head = read("head.h5")
    names, places = head["channels"], head["electrodes"]
    mistyped = places.copy()
    mistyped[names.index("P3"), 0] *= -1
    turned = Rotation.from_euler("z", 90, degrees=True).apply(places)
    with_landmarks = [*turned, [0.001, 0.085, -0.035], [-0.081, -0.029, -0.041], [0.084, -0.028, -0.041]]
    for number, (cap, words) in enumerate(
        [
            ((names, places * [-1, 1, 1]), "mirrored"),
            (([*names, "NAS", "LPA", "RPA"], with_landmarks), "turned"),
            ((names, mistyped), "electrode P3 "),
            ((names[:5], places[:5]), "no position for 16 of the 21"),
        ]
    ):
        file = write_electrodes(here / f"cap{number}.tsv", *cap)
        message = refusal("recording.h5", "--electrodes", file)
        assert words in message and file.name in message, message
    solved = summary("recording.h5", "--electrodes", "cap2.tsv", "--bads", "P3")
    assert len(solved["channels"]) == 20 and any("residual" in note for note in solved["notes"])
    given = ["--electrodes", "cap2.tsv", "--bads", "P3", "--format", "esikit"]
    assert "input" in run("solve", "recording.h5", "-m", "mne", *given, "-o", "cap2.tsv", status=2).stderr


def test_an_option_wins_over_a_newer_setting_of_its_name(here):
    plugin = support.c_plugin(here, "faulty", "NONE", '-DKEY="skull_ratios"', '-DNAME="rival"')
    inputs = ("recording.h5", "head.h5", "rival")
    assert esikit.solve(*inputs, plugin=plugin, skull_ratios=2).record["options"] == {"skull_ratios": 2}
    with pytest.raises(esikit.InputError, match="does not use further heads"):
        esikit.solve(*inputs, plugin=plugin, settings={"skull_ratios": 2})
    (here / "table.csv").write_text(
        "recording,head,estimator,output,skull_ratios\nrecording.h5,head.h5,rival,a.h5,3\n"
    )
    run("batch", "table.csv", "--plugin", plugin)
    assert read("a.h5")["options"] == {"skull_ratios": 3}
    run_octave(
        f"""
        solve = @(varargin) esikit.solve('recording.h5', 'head.h5', 'rival', 'plugin', '{plugin}', varargin{{:}});
        result = solve('skull_ratios', 4);
        assert(result.options.skull_ratios, 4);
        refused(@() solve('settings', struct('skull_ratios', 4)), 'esikit:badInput', 'further heads');
        """,
        here,
    )


def test_a_setting_means_the_same_by_name_and_in_settings(here):
    recording = read("recording.h5")
    given = {
        "unit": "mV",
        "window": (0.1, 0.2),
        "bads": ["Cz"],
        "covariance": "diagonal",
        "baseline": (0, 0.1),
    }
    inputs, parts = (1e3 * recording["data"], "head.h5", "eloreta"), {"sfreq": 1000}
    by_name = esikit.solve(*inputs, **parts, **given).map
    np.testing.assert_array_equal(esikit.solve(*inputs, **parts, settings=given).map, by_name)
    for named, words in [
        ({"window": (0, 1)}, "both by name and in settings"),
        ({}, "needs the sampling rate"),
    ]:
        with pytest.raises(esikit.InputError, match=words):
            esikit.solve(*inputs, **named, settings=given)
    scipy.io.savemat("in.mat", {"data": inputs[0], "expected": by_name})
    run_octave(
        """
        load('in.mat');
        given = struct('unit', 'mV', 'window', [0.1 0.2], 'bads', {{'Cz'}}, 'covariance', 'diagonal', 'baseline', [0 0.1]);
        solve = @(varargin) esikit.solve(data, 'head.h5', 'eloreta', 'sfreq', 1000, 'settings', given, varargin{:});
        result = solve();
        assert(result.map(:), expected(:), 1e-12 * max(expected));
        refused(@() solve('window', [0 1]), 'esikit:badInput', 'both by name and in settings');
        """,
        here,
    )


def test_eyes_closed_alpha_is_occipital_with_no_warning(data, here):
    solved = summary(data / "motor/S001R02.edf", "--band", "8:13")
    assert solved["peak"]["region"].rsplit("-")[0] in OCCIPITAL and not solved["warnings"]
    raw = mne.io.read_raw_edf(data / "motor/S001R02.edf", preload=True)
    assert esikit.solve(raw, "template", "eloreta", band=(8, 13)).peak == solved["peak"]["source"]


@pytest.mark.parametrize("frame", ["its own", "als, in cm, moved"])
def test_the_sources_of_another_brain_are_found(data, here, frame):
    colin = read(data / "colin27/head.h5")
    places, axes = colin["electrodes"], "ras"
    if frame != "its own":
        places, axes = 100 * places[:, [1, 0, 2]] * [1, -1, 1] + [3, -2, 5], "als"
    sources = np.random.default_rng(0).choice(len(colin["positions"]), 200, replace=False)
    maps = np.einsum(
        "csk,sk->cs", colin["leadfield"].reshape(128, -1, 3)[:, sources], colin["normals"][sources]
    )
    recording = write(here / "colin.h5", data=1e-8 * maps, channels=colin["channels"], sfreq=1.0)
    cap = write_electrodes(here / "colin.tsv", colin["channels"], places)
    run("solve", recording, "--electrodes", cap, "--frame", axes, "-m", "eloreta", "-o", "out.h5")
    result = read("out.h5")
    found = result["positions"][result["timecourses"].argmax(axis=0)]
    errors = 1e3 * np.linalg.norm(found - colin["positions"][sources], axis=1)
    print("median and 90th percentile, mm:", np.percentile(errors, [50, 90]))
    assert np.median(errors) < 8


def test_a_wild_source_gets_a_warning_and_a_sound_head_none(data, solve):
    warned = solve(data / "sample/right-visual.h5", data / "sample/head.h5", "dspm", "--save", "map")[
        "stderr"
    ]
    assert "times stronger than the median at source 39 (" in warned
    colin = read(data / "colin27/head.h5")
    recording = toy_recording(colin | {"leadfield": colin["leadfield"].reshape(128, -1, 3)})
    assert "stronger" not in solve(recording, data / "colin27/head.h5", "dspm", "--save", "map")["stderr"]


def test_every_scenario_runs_on_the_template(here):
    for scenario in sorted(path.stem for path in (support.ROOT / "host/simulate/scenarios").glob("*.toml")):
        # Their own caps would each take a solve of the BEM.
        done = run(
            "simulate", scenario, "--head", "template", "--set", "head.electrodes=10-20", "-o", "out.h5"
        )
        assert read("out.h5")["space"] == "fsaverage" and "warning" not in done.stderr, scenario
    rows = esikit.compare("single", "eloreta", head="template", trials=5, set={"head.electrodes": 32})
    ours, chance = (row["scores"]["error"]["mean"] for row in rows["conditions"][0]["rows"])
    assert ours < chance / 4


def test_the_data_are_small_and_their_licence_goes_along():
    assert (support.ROOT / "host/forward/data/fsaverage.bin").stat().st_size < 3e6
    assert all(words in run("credits").stdout for words in ("PART B", "modified version", "Desikan"))

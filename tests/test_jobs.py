"""Making a head, simulating, comparing and batches: each language gives what the command line gives."""

import json
import os
import re
import shutil
import subprocess
import sys

import esikit
import mne
import numpy as np
import pytest
import scipy.io
import support
from support import ROOT, read, run
from test_c import CALLERS, SANITIZE, build, prefix  # noqa: F401
from test_matlab import _gateway, run_octave  # noqa: F401

SCENARIO = 'samples = 70\nscores = ["error"]\n[[source]]\nwaveform = {kind = "sine", frequency = 10}\n'
TABLE = """recording,estimator,output,baseline
simulation.h5,dspm,rows/dspm.h5
simulation.h5,lcmv,rows/lcmv.h5
lost.h5,dspm,rows/lost.h5
head.h5,dspm,rows/no-data.h5
"""
CHANGES = [
    "--head",
    "head.h5",
    "--set",
    "noise.snr=5",
    "--set",
    "source.0.position=[0.02,0,0.04]",
    "--seed",
    3,
]
CONTEST = ["-m", "dspm,lcmv", "--trials", 2, "--sweep", "samples=60,80", "-p", "lambda2=0.2"]
NAMES = ["Fz", "Cz", "Pz", "Oz", "T7", "T8"]


@pytest.fixture(scope="module")
def commands(tmp_path_factory):
    """A folder with the inputs, and with what the commands make of them."""
    folder = tmp_path_factory.mktemp("commands")
    (folder / "scenario.toml").write_text(SCENARIO)
    (folder / "table.csv").write_text(TABLE)
    run("head", "sphere", "--electrodes", "10-20", "--spacing", 0.02, "-o", "head.h5", cwd=folder)
    run("simulate", "scenario.toml", *CHANGES, "-o", "simulation.h5", cwd=folder)
    run("solve", "simulation.h5", "-m", "dspm", "-o", "result.h5", cwd=folder)
    run("compare", "scenario.toml", *CHANGES, *CONTEST, "-o", "comparison.json", cwd=folder)
    (folder / "batch.json").write_text(run("batch", "table.csv", "--json", status=1, cwd=folder).stdout)
    (folder / "rows").rename(folder / "their-rows")
    return folder


@pytest.fixture
def here(commands, tmp_path, monkeypatch):
    shutil.copytree(commands, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def assert_same_files(ours, theirs):
    np.testing.assert_equal(read(ours), read(theirs))


def scores(comparison):
    return [
        (condition["name"], row["label"], row["scores"]["error"])
        for condition in comparison["conditions"]
        for row in condition["rows"]
    ]


def assert_same_comparison(ours, folder):
    theirs = json.loads((folder / "comparison.json").read_text())
    assert len(scores(theirs)) == 6 and scores(ours) == scores(theirs)


def assert_same_batch(ours, folder, statuses):
    theirs = json.loads((folder / "batch.json").read_text())
    assert [row["status"] for row in ours["rows"]] == statuses and ours["failed"] == 2
    assert [row["error_code"] for row in theirs["rows"]] == [None, None, "unreadable", "missing-content"]
    for our, their in zip(ours["rows"], theirs["rows"], strict=True):
        assert our.keys() == their.keys() and len(our["warning_codes"]) == len(our["warnings"])
        assert all(
            our[key] == their[key] for key in ["line", "head", "output", "error_code", "warning_codes"]
        )
    for name in ["dspm.h5", "lcmv.h5"]:
        assert np.array_equal(read(folder / "rows" / name)["map"], read(folder / "their-rows" / name)["map"])


@pytest.mark.parametrize("source", ["jobs.c", "jobs.cpp"])
def test_c_and_cpp_equal_the_commands(build, here, source):  # noqa: F811
    done = subprocess.run([build(CALLERS / source, here, *SANITIZE)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    comparison, summary, place = map(json.loads, done.stdout.splitlines())
    assert_same_files("our-head.h5", "head.h5")
    assert_same_files("our-simulation.h5", "simulation.h5")
    assert place == read("simulation.h5")["truth/positions"][0].tolist()
    assert support.relative_error(read("our-result.h5")["map"], read("result.h5")["map"]) < 1e-12
    assert_same_comparison(comparison, here)
    # The first row was done before the batch was cancelled.
    assert_same_batch(summary, here, ["current", "done", "failed", "failed"])


def test_python_equals_the_commands(here):
    head = esikit.sphere_head(electrodes="10-20", spacing=0.02)
    head.save("our-head.h5")
    assert_same_files("our-head.h5", "head.h5")

    changes = {"head": head, "set": {"noise.snr": 5, "source.0.position": [0.02, 0, 0.04]}, "seed": 3}
    before = set(here.iterdir())
    simulation = esikit.simulate("scenario.toml", **changes)
    assert set(here.iterdir()) == before
    theirs = read("simulation.h5")
    truth = {name.removeprefix("truth/"): theirs[name] for name in theirs if name.startswith("truth/")}
    np.testing.assert_equal(simulation.truth, truth)
    np.testing.assert_equal(simulation.data, theirs["data"])
    found = esikit.solve(simulation.recording, simulation.head, "dspm")
    assert support.relative_error(found.map, read("result.h5")["map"]) < 1e-12
    esikit.simulate(here / "scenario.toml", **changes | {"head": "head.h5"}, output="our-simulation.h5")
    assert_same_files("our-simulation.h5", "simulation.h5")

    contest = {"method": ["dspm", "lcmv"], "trials": 2, "sweep": {"samples": [60, 80]}}
    files = {"output": ["ours.json", "ours.txt"], "csv": "ours.csv", "report": "ours.html"}
    comparison = esikit.compare("scenario.toml", options={"lambda2": 0.2}, **changes, **contest, **files)
    assert_same_comparison(comparison, here)
    assert comparison == json.loads((here / "ours.json").read_text())
    assert str(comparison) == (here / "ours.txt").read_text() and "chance" in str(comparison)
    assert comparison.csv == (here / "ours.csv").read_text() and "lcmv" in (here / "ours.html").read_text()


@pytest.mark.filterwarnings("ignore::esikit.EsikitWarning")
def test_a_batch_in_python_reports_its_failed_rows_and_can_be_cancelled(here):
    with pytest.raises(esikit.Cancelled):
        esikit.batch("table.csv", progress=lambda stage, done: not stage.startswith("line 3"))
    with pytest.warns(esikit.EsikitWarning, match="line 4: lost.h5"):
        summary = esikit.batch("table.csv")
    assert_same_batch(summary, here, ["current", "done", "failed", "failed"])
    assert "head=" in summary["rows"][3]["error"]
    assert [row["status"] for row in esikit.batch("table.csv", shard=(2, 4), force=True)["rows"]] == ["done"]


def test_octave_equals_the_commands(here):
    run_octave(
        """
        head = esikit.sphere_head('electrodes', '10-20', 'spacing', 0.02);
        head.save('our-head.h5');
        changes = {'head', head, 'set', {'noise.snr', 5; 'source.0.position', [0.02 0 0.04]}, 'seed', 3};
        simulation = esikit.simulate('scenario.toml', changes{:}, 'output', 'our-simulation.h5');
        truth = simulation.truth;
        result = esikit.solve(simulation.recording, simulation.head, 'dspm');
        map = result.map;
        comparison = esikit.compare('scenario.toml', changes{:}, 'method', {'dspm', 'lcmv'}, 'trials', 2, ...
            'sweep', struct('samples', [60 80]), 'options', struct('lambda2', 0.2), 'output', {'ours.json', 'ours.txt'});
        assert(comparison.table, fileread('ours.txt'));
        summary = esikit.batch('table.csv');
        assert({summary.rows.status}, {'done', 'done', 'failed', 'failed'});
        assert({summary.failed, summary.rows(3).error_code}, {2, 'unreadable'});
        summary = esikit.batch('table.csv', 'shard', [2 4]);
        assert(summary.current, 1);

        names = {'Fz', 'Cz', 'Pz', 'Oz', 'T7', 'T8'};
        esikit.sphere_head('electrodes', names, 'spacing', 0.04, 'output', 'listed.h5');
        recording = struct('channels', {names}, 'data', zeros(6, 2), 'sfreq', 1);
        esikit.sphere_head('electrodes', recording, 'spacing', 0.04, 'output', 'named.h5');
        refused(@() esikit.sphere_head('window', 1), 'esikit:badInput', 'spacing');
        refused(@() esikit.sphere_head('folds', 0.01), 'esikit:badInput', '''surface''');
        refused(@() save(esikit.Head('head.h5'), 'head.h5'), 'esikit:badInput', 'replace the input');
        save('-v7', 'out.mat', 'truth', 'map');
        """,
        here,
    )
    assert_same_files("our-head.h5", "head.h5")
    assert_same_files("our-simulation.h5", "simulation.h5")
    assert_same_files("named.h5", "listed.h5")
    out, theirs = scipy.io.loadmat("out.mat", simplify_cells=True), read("simulation.h5")
    assert {f"truth/{name}" for name in out["truth"]} == {
        name for name in theirs if name.startswith("truth/")
    }
    for name, array in out["truth"].items():
        np.testing.assert_equal(array, theirs[f"truth/{name}"].squeeze() + (name in ("sources", "active")))
    assert support.relative_error(out["map"], read("result.h5")["map"]) < 1e-12
    assert_same_comparison(json.loads((here / "ours.json").read_text()), here)
    assert np.array_equal(read("rows/lcmv.h5")["map"], read("their-rows/lcmv.h5")["map"])


def test_electrodes_are_names_a_file_a_recording_or_an_object_of_mne(here):
    def sphere(electrodes):
        esikit.sphere_head(electrodes=electrodes, spacing=0.04, output="ours.h5")
        return read("ours.h5")

    run("head", "sphere", "--electrodes", ",".join(NAMES), "--spacing", 0.04, "-o", "listed.h5")
    info = mne.create_info(NAMES, 100.0, "eeg")
    for electrodes in [
        NAMES,
        np.array(NAMES),
        info,
        esikit.Recording(np.zeros((6, 2)), channels=NAMES, sfreq=1),
    ]:
        np.testing.assert_equal(sphere(electrodes), read("listed.h5"))

    raw = mne.io.RawArray(np.zeros((6, 2)), info).set_montage("biosemi32")
    places = np.array([channel["loc"][:3] for channel in raw.info["chs"]])
    support.write("measured.h5", data=np.zeros((6, 2)), channels=NAMES, sfreq=1.0, electrodes=places)
    run("head", "sphere", "--electrodes", "measured.h5", "--spacing", 0.04, "-o", "fitted.h5")
    for electrodes in [here / "measured.h5", esikit.Recording("measured.h5"), raw, raw.get_montage()]:
        np.testing.assert_equal(sphere(electrodes)["leadfield"], read("fitted.h5")["leadfield"])


def test_any_head_is_saved_but_never_over_a_file_that_it_came_from(here):
    toy = support.toy_head()
    esikit.Head(toy["leadfield"], channels=toy["channels"], positions=toy["positions"]).save("toy.h5")
    assert np.array_equal(read("toy.h5")["leadfield"].ravel(), toy["leadfield"].ravel())
    before = (here / "head.h5").read_bytes()
    for call in [
        lambda: esikit.Head("head.h5").save("head.h5"),
        lambda: esikit.sphere_head(electrodes="head.h5", spacing=0.04).save("head.h5"),
        lambda: esikit.simulate("scenario.toml", head=esikit.Head("head.h5"), output="head.h5"),
    ]:
        with pytest.raises(esikit.InputError, match="replace the input"):
            call()
    assert (here / "head.h5").read_bytes() == before


@pytest.mark.parametrize("command", ["head sphere", "simulate", "compare", "batch", "resolution"])
def test_the_named_arguments_are_the_commands_flags(command):
    flags = re.findall(r"^ +(?:-\w, )?--([\w-]+)", run(*command.split(), "--help").stdout, re.M)
    only_printing = {"help", "quiet", "verbose", "json", "list", "print"}
    groups = [
        "_".join(reversed(command.split())),
        *["read"] * (command in ("simulate", "compare", "resolution")),
    ]
    named = {name for group in groups for name in esikit.settings()[group]}
    assert {flag.replace("-", "_") for flag in flags} - only_printing == named


RUNS_A_SHARD = """
import concurrent.futures, esikit.cluster
class Client(concurrent.futures.ThreadPoolExecutor):
    def nthreads(self): return {"worker": 1}
    def submit(self, function, *arguments, pure): return super().submit(function, *arguments)
print(*(row["status"] for row in esikit.cluster.batch("table.csv", Client(1))))
"""


@pytest.mark.parametrize("layout", ["checkout", "archive", "wheel"])
def test_python_finds_the_program_and_runs_a_cohort_in_every_layout(prefix, here, layout):  # noqa: F811
    packages = ROOT / "sdk/python"
    if layout == "archive":
        shutil.copytree(prefix, here / "archive", symlinks=True)
        packages = shutil.copytree(packages, here / "archive/sdk/python")
    elif layout == "wheel":
        native = shutil.copytree(packages / "esikit", here / "site/esikit") / "_native"
        native.mkdir()
        for name in ["esikit", "libesikit.so"]:
            shutil.copy(support.BUILD / name, native)
        packages = here / "site"

    def python(*arguments):
        environment = {**os.environ, "PYTHONPATH": str(packages)}
        environment.pop("ESIKIT_LIBRARY", None)
        done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, env=environment)
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert python("-m", "esikit", "--version") == run("--version").stdout
    assert python("-c", RUNS_A_SHARD) == "done done failed failed\n"

"""The plugin ABI as a third party meets it: loading, discovery, isolation and the validator."""

import json
import os
import re
import shutil
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import csd, windows
from support import BUILD, PROGRAM, c_plugin, relative_error, run, toy_head, toy_recording, write
from test_products import PROOFS as LATER_PROOFS

HEAD = toy_head()
RECORDING = toy_recording(HEAD)
REFERENCED = HEAD["leadfield"] - HEAD["leadfield"].mean(0)
OURS = ["beamformer", "focal", "ica", "minimum_norm", "multisource", "particle", "robust", "sparse"]


def methods(*arguments, program=PROGRAM, **environment):
    done = subprocess.run(
        [program, "methods", "--json", *arguments],
        capture_output=True,
        text=True,
        env={**os.environ, **environment},
        check=True,
    )
    return {entry["name"]: entry for entry in json.loads(done.stdout)}, done.stderr


def test_our_estimators_are_shared_libraries_and_also_linked_in(tmp_path):
    found, messages = methods()
    assert {Path(entry["plugin"]["path"]) for entry in found.values()} == {
        BUILD / f"libesikit_plugin_{name}.so" for name in OURS
    }
    alone, alone_messages = methods(program=shutil.copy(PROGRAM, tmp_path / "renamed"))
    assert alone.keys() == found.keys()
    assert {entry["plugin"]["path"] for entry in alone.values()} == {None}
    assert messages == alone_messages == ""


@pytest.mark.parametrize("fault", ["NONE", "NEWER_MINOR"])
def test_a_plugin_in_plain_c_with_no_optional_table(solve, tmp_path, fault):
    result = solve(RECORDING, HEAD, "matched", "--plugin", c_plugin(tmp_path, fault=fault), gain=2)
    assert relative_error(result["kernel"], 2 * REFERENCED.transpose(1, 2, 0)) < 1e-12
    plugin = json.loads(result["record"])["plugin"]
    assert (plugin["name"], plugin["vendor"], plugin["version"]) == ("faulty", "the tests", "1.2.3")
    assert len(plugin["hash"].removeprefix("blake3:")) == 64


@pytest.mark.parametrize("flags", [[], ["--isolate"]])
def test_every_table_gives_what_it_promises(solve, tmp_path, flags):
    epochs = toy_recording(HEAD, samples=1400)["data"].reshape(32, 2, 700).swapaxes(0, 1)
    further = write(
        tmp_path / "further.h5",
        **{**HEAD, "leadfield": 1.1 * HEAD["leadfield"][::-1], "channels": HEAD["channels"][::-1]},
    )
    flags = [
        *flags,
        "--plugin",
        c_plugin(tmp_path, "complete"),
        "--window",
        "0:0.299",
        "--orientation",
        "fixed",
        "--uncertainty",
        further,
    ]
    result = solve(
        {**RECORDING, "data": epochs},
        HEAD,
        "complete",
        *flags,
        sources=[120, 17],
        sign="MINUS",
        label="a, b=c",
    )
    extra = {name[6:]: value.T for name, value in result.items() if name.startswith("extra/")}
    whitener, fixed = extra["whitener"], np.einsum("csk,sk->cs", REFERENCED, HEAD["normals"])
    window = whitener @ epochs[..., 200:500]
    _, spectra = csd(window[:, None], window[:, :, None], 1000, window=windows.hann(300), noverlap=0)
    courses = -fixed[:, [120, 17]].T @ epochs
    for ours, expected in [
        (whitener.T @ whitener, np.eye(32) - 1 / 32),
        (extra["noise"], whitener @ RECORDING["noise_cov"] @ whitener.T),
        (extra["window"], np.hstack(window)),
        (extra["covariance"], np.cov(np.hstack(window))),
        (extra["mean"][:, 0], window.mean((0, 2))),
        (extra["full"], REFERENCED.reshape(32, -1)),
        (extra["last_head"], 1.1 * fixed),
        (extra["spectrum"], spectra.mean(0)[..., :13].sum(-1) * 1000 / 300),
        (extra["vectors"] * extra["values"] @ extra["vectors"].T, extra["covariance"]),
        (extra["values"], np.linalg.eigvalsh(extra["covariance"])[::-1]),
        (extra["cholesky"], np.linalg.cholesky(extra["covariance"])),
        (extra["u"] * extra["s"] @ extra["v"].T, whitener),
        (extra["squares"], np.arange(100) ** 2),
        (result["timecourses"], courses),
        (result["map"][[120, 17]], (courses[..., 200:500] ** 2).mean((0, 2))),
        (result["dipoles/positions"], HEAD["positions"][[120]]),
    ]:
        assert relative_error(ours, expected) < 1e-9
    assert np.count_nonzero(result["map"]) == 2
    assert result["options"] == {
        "sources": [120, 17],
        "count": 7,
        "label": "a, b=c",
        "sign": "minus",
        "high": 40,
    }
    assert not result["converged"]
    assert "warning: complete: a, b=c" in result["stderr"]


@pytest.mark.parametrize(
    ("fault", "status", "expected"),
    [
        ("OTHER_MAJOR", 2, ["version 2.2", "version 1.2"]),
        ("SHORT_TABLE", 2, ["size"]),
        ("NULL_ENTRY", 2, ["null"]),
        ("CRASH_ON_LOAD", 2, ["SIGSEGV"]),
        ("EXIT_ON_LOAD", 2, ["exited"]),
        ("UNWRITTEN", 1, ["unwritten"]),
        ("NOT_FINITE", 1, ["finite"]),
        ("WRONG_SHAPE", 1, ["[200, 3, 33]"]),
        ("WRONG_SOURCE", 1, ["source 200"]),
        ("NO_OUTPUT", 1, ["no kernel"]),
    ],
)
def test_a_broken_plugin_is_named_with_its_fault(solve, tmp_path, fault, status, expected):
    library = c_plugin(tmp_path, fault=fault)
    message = solve(RECORDING, HEAD, "matched", "--plugin", library, status=status)
    assert all(part in message for part in [library.name, *expected]), message


@pytest.mark.parametrize("flags", [[], ["--isolate"]])
def test_a_plugin_can_refuse_in_its_own_words(solve, tmp_path, flags):
    library = c_plugin(tmp_path, fault="UNLICENSED")
    assert "matched: the licence has expired. Renew it" in solve(
        RECORDING, HEAD, "matched", "--plugin", library, *flags, status=2
    )


def test_broken_libraries_on_the_search_path_are_skipped_and_probed_once(tmp_path):
    broken = [c_plugin(tmp_path, fault=fault) for fault in ("CRASH_ON_LOAD", "OTHER_MAJOR")]
    (tmp_path / "libtext.so").write_text("no library")
    c_plugin(tmp_path)
    loads = []
    for trace in (tmp_path / "first", tmp_path / "second"):
        found, messages = methods(ESIKIT_PLUGIN_PATH=str(tmp_path), FAULTY_TRACE=str(trace))
        assert {"matched", "dspm"} <= found.keys()
        assert all(f"warning: skipped {path}" in messages for path in [*broken, tmp_path / "libtext.so"])
        loads.append(len(set(trace.read_text().split())))
    assert loads == [4, 1]


def test_the_search_order_and_never_the_working_directory(tmp_path, monkeypatch):
    folders = [tmp_path / name for name in ("flag", "path", "data/esikit/plugins", "here")]
    for folder in folders:
        folder.mkdir(parents=True)
    libraries = [c_plugin(folder, "faulty", "NONE", f'-DPLUGIN_NAME="{folder.name}"') for folder in folders]
    monkeypatch.chdir(folders[3])
    assert "matched" not in methods(ESIKIT_PLUGIN_PATH=":")[0]
    places = {"XDG_DATA_HOME": str(tmp_path / "data")}
    assert methods(**places)[0]["matched"]["plugin"]["name"] == "plugins"
    places["ESIKIT_PLUGIN_PATH"] = str(folders[1])
    assert methods(**places)[0]["matched"]["plugin"]["name"] == "path"
    found, messages = methods("--plugin", libraries[0], **places)
    assert found["matched"]["plugin"]["name"] == "flag"
    assert all(str(library) in messages for library in libraries[:3])


def test_a_plugin_that_takes_one_of_our_names_says_so_in_the_result(solve, tmp_path):
    library = c_plugin(tmp_path, "faulty", "NONE", '-DNAME="dspm"')
    record = json.loads(solve(RECORDING, HEAD, "dspm", "--plugin", library)["record"])
    assert record["plugin"]["name"] == "faulty"
    assert "minimum-norm/dspm" in record["warnings"][0]
    assert "lambda2" in solve(RECORDING, HEAD, "minimum-norm/dspm", "--plugin", library)["options"]


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("eloreta", {}),
        ("dics", {"fmin": 5, "fmax": 90}),
        ("rmvb", {}),
        ("mai", {"n_sources": 2}),
        ("bpf", {"n_sources": 2, "particles": 50}),
    ],
)
def test_isolation_changes_no_bit(solve, method, options):
    here, apart = (solve(RECORDING, HEAD, method, *flags, **options) for flags in ([], ["--isolate"]))
    for name in here.keys() - {"stdout", "path", "record"}:
        assert np.array_equal(here[name], apart[name]) or name == "stderr", name


@pytest.mark.parametrize(
    ("fault", "expected"),
    [("SEGFAULT", "SIGSEGV"), ("ABORT", "SIGABRT"), ("EXIT", "exited with status 3"), ("LOOP", "hangs")],
)
def test_isolation_turns_a_fault_into_an_error(solve, tmp_path, fault, expected):
    flags = [
        "--plugin",
        c_plugin(tmp_path, fault=fault),
        "--isolate",
        "--hang-timeout",
        0.5 if fault == "LOOP" else 30,
    ]
    message = solve(RECORDING, HEAD, "matched", *flags, status=1)
    assert "the plugin faulty" in message
    assert expected in message


def test_an_isolated_plugin_may_print_and_read(solve, tmp_path):
    result = solve(
        RECORDING, HEAD, "matched", "--plugin", c_plugin(tmp_path, fault="CHATTY"), "--isolate", "--json"
    )
    assert json.loads(result["stdout"])["estimator"] == "matched"
    assert "printed by the plugin" in result["stderr"]


def wait_until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def is_running(process):
    try:
        return Path(f"/proc/{process}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_isolated_plugin_ends_with_its_parent(tmp_path, ending):
    both, trace = write(tmp_path / "both.h5", **{**HEAD, **RECORDING}), tmp_path / "trace"
    arguments = [
        "solve",
        both,
        "-m",
        "matched",
        "--plugin",
        c_plugin(tmp_path, fault="LOOP"),
        "--isolate",
        "-o",
        tmp_path / "out.h5",
    ]
    with subprocess.Popen([PROGRAM, *arguments], env={**os.environ, "FAULTY_TRACE": str(trace)}) as parent:
        # The probe, the parent and the worker each load the library.
        wait_until(lambda: trace.exists() and len(trace.read_text().split()) == 3)
        parent.send_signal(ending)
    assert parent.returncode == (1 if ending == signal.SIGINT else -ending)
    wait_until(lambda: not any(is_running(process) for process in trace.read_text().split()))
    assert not list(tmp_path.glob("*out*"))


def checks(library, *flags, status):
    report = json.loads(run("plugin", "check", library, "--json", *flags, status=status).stdout)
    assert report["library"] == str(library)
    return report["checks"]


PROOFS = {
    "CRASH_ON_LOAD": "loading",
    "NULL_ENTRY": "loading",
    "OTHER_MAJOR": "versions",
    "ANSWERS_ANY_NAME": "unknown-tables",
    "SHORT_TABLE": "table-sizes",
    "RESERVED_OPTION": "options",
    "BAD_DEFAULT": "options",
    "LEAK": "symbols",
    "UNWRITTEN": "outputs",
    "NOT_FINITE": "outputs",
    "SEGFAULT": "outputs",
    "LOOP": "outputs",
    "WRITES_INPUT": "inputs-untouched",
    "COUNTS_CALLS": "repeatability",
    "USES_THREAD_ORDER": "repeatability",
    "SHARED_STATE": "concurrency",
    "IGNORES_CANCEL": "cancellation",
    "NEEDS_RANK": "low-rank",
    "NEEDS_SOURCES": "one-source",
    "NEEDS_SIGNAL": "zero-data",
}


@pytest.mark.parametrize("fault", PROOFS)
def test_each_check_fails_a_plugin_that_is_broken_for_it(tmp_path, fault):
    library = c_plugin(tmp_path, "faulty", *(["NONE", "-DLEAK"] if fault == "LEAK" else [fault]))
    outcomes = checks(library, *(["--time-limit", 1] if fault == "LOOP" else []), status=1)
    assert (
        next(entry["check"] for entry in outcomes if entry["status"] in ("failed", "crashed"))
        == PROOFS[fault]
    )


def test_a_sound_plugin_passes_every_check_and_each_has_a_proof(tmp_path):
    outcomes = checks(c_plugin(tmp_path), status=0)
    assert {entry["status"] for entry in outcomes} == {"passed"}
    assert {entry["check"] for entry in outcomes} == {
        *PROOFS.values(),
        *(check for check, _ in LATER_PROOFS.values()),
    }


@pytest.mark.parametrize("name", OURS)
def test_our_plugins_pass(name):
    outcomes = checks(BUILD / f"libesikit_plugin_{name}.so", "--time-limit", 120, status=None)
    assert [entry for entry in outcomes if entry["status"] != "passed"] == []


def test_long_work_shows_progress_on_a_terminal_only(tmp_path):
    both = write(tmp_path / "both.h5", **{**HEAD, **RECORDING})
    arguments = [
        "solve",
        both,
        "-m",
        "matched",
        "--plugin",
        c_plugin(tmp_path, fault="SLOW"),
        "-o",
        tmp_path / "out.h5",
    ]
    screen, terminal = os.openpty()
    subprocess.run([PROGRAM, *arguments], stderr=terminal, check=True, env={**os.environ, "TERM": "xterm"})
    os.set_blocking(screen, False)
    assert re.search(rb"fitting .* \d+%", os.read(screen, 65536))
    assert run(*arguments).stderr == ""


def test_the_validator_warns_of_a_kernel_with_its_axes_swapped(tmp_path):
    printed = run("plugin", "check", c_plugin(tmp_path, fault="TRANSPOSED")).stdout
    assert re.search(r"kernel.*channels fastest", printed)

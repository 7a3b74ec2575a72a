"""The Python package, against the command line and MNE-Python."""

import concurrent.futures
import gc
import json
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import tracemalloc

import esikit
import mne
import numpy as np
import pytest
import support
import threadpoolctl
from mne.minimum_norm import apply_inverse, apply_inverse_epochs, apply_inverse_raw, make_inverse_operator
from support import relative_error

HEAD = support.toy_head()
RECORDING = support.toy_recording(HEAD)
# Values for the options that have no default, and small ones for the slow estimators.
OPTIONS = {"n_sources": 2, "sources": [17, 120], "fmin": 20, "fmax": 200, "particles": 20}
OPTIONS["candidates"] = list(range(0, 2052, 40))
IMPORTABLE = {"PYTHONPATH": str(support.ROOT / "sdk/python")}
mne.set_log_level("error")


@pytest.mark.filterwarnings("ignore::esikit.EsikitWarning")
def test_every_estimator_equals_the_command_line_on_the_sample(solve, data, tmp_path):
    head, recording = data / "sample/head.h5", data / "sample/right-visual.h5"
    parts = support.read(head)
    other = {name: parts[name] for name in ["channels", "positions"]}
    other["leadfield"] = parts["leadfield"] * np.linspace(0.9, 1.1, 60)[:, None, None]
    other = support.write(tmp_path / "other.h5", **other)
    # Other tests load plugins into this process.
    for name in [entry["name"] for entry in json.loads(support.run("methods", "--json").stdout)]:
        method = esikit.methods(name)
        options = {key: value for key, value in OPTIONS.items() if key in method.options}
        further = [other] * (name == "rmvb")
        flags = ["--window=0:0.3", "--seed=3", *(f"--uncertainty={path}" for path in further)]
        expected = solve(recording, head, name, *flags, **options)
        result = esikit.solve(recording, head, name, window=(0, 0.3), seed=3, uncertainty=further, **options)
        arrays = {key for key, value in expected.items() if isinstance(value, np.ndarray) and key in result}
        assert {"map", "sources", "positions"} <= arrays and result.options == expected["options"]
        for key in [*arrays, "channels"]:
            np.testing.assert_equal(result[key], expected[key], err_msg=f"{name}: {key}")


def test_arrays_of_any_layout_solve_as_their_files_do(solve):
    expected = solve(RECORDING, HEAD, "dspm", "--baseline=:0", "--bads=E2,E3", lambda2=0.2)["timecourses"]
    named = {"baseline": (None, 0), "bads": ["E2", "E3"], "options": {"lambda2": np.float64(0.2)}}
    parts = {name: value for name, value in (HEAD | RECORDING).items() if name not in ("data", "leadfield")}
    leadfield, samples = HEAD["leadfield"], RECORDING["data"]
    for layout in [
        np.asarray,
        np.asfortranarray,
        np.ndarray.tolist,
        lambda a: a.astype(">f8"),
        lambda a: np.repeat(a, 2, 0)[::2],
    ]:
        for shaped in [leadfield, leadfield.reshape(32, -1)]:
            result = esikit.solve(layout(samples), layout(shaped), "dspm", **parts, **named)
            assert relative_error(result.timecourses, expected) < 1e-12
    single = RECORDING | {
        "data": (1e6 * samples).astype("f4"),
        "unit": "uV",
        "noise_cov": 1e12 * RECORDING["noise_cov"],
    }
    result = esikit.solve(
        single, HEAD | {"positions": 1e3 * HEAD["positions"], "length_unit": "mm"}, "dspm", **named
    )
    assert relative_error(result.timecourses, expected) < 1e-5 and np.allclose(
        result.positions, HEAD["positions"]
    )
    with pytest.warns(esikit.EsikitWarning, match="no positions"):
        assert esikit.solve(samples, leadfield, "eloreta", noise=RECORDING["noise_cov"]).peak in (17, 120)


def test_fields_are_named_as_in_the_file_and_read_in_any_form(tmp_path):
    epochs = RECORDING | {"data": RECORDING["data"][:, :700].reshape(32, 7, 100).transpose(1, 0, 2)}
    result = esikit.solve(epochs, HEAD, "mne")
    result.save(tmp_path / "result.h5", save=["map", "kernel", "timecourses", "vectors", "regions"])
    saved, loaded = support.read(tmp_path / "result.h5"), esikit.load(tmp_path / "result.h5")
    assert result.regions.names == HEAD["region_names"] and result.unit("timecourses") == "A m"
    for name in ["map", "kernel", "times", "timecourses", "vectors", "regions/timecourses"]:
        for one in (result, loaded):
            assert relative_error(one[name], saved[name]) < 1e-14
            assert relative_error(one.read(name, "f4"), saved[name]) < 1e-7
            assert (
                relative_error(one.read(name, out=np.empty(saved[name].shape, order="F")), saved[name])
                < 1e-14
            )
    kernel = result.kernel
    assert relative_error(loaded.apply(RECORDING).vectors, kernel @ RECORDING["data"]) < 1e-12
    del result, one
    gc.collect()
    assert np.array_equal(kernel, saved["kernel"]) and not kernel.flags.writeable
    assert not hasattr(loaded, "orientations") and not loaded.dipoles


@pytest.mark.parametrize(
    "change, words",
    [
        ({"method": "lcvm"}, "lcmv"),
        ({"lamda2": 1}, "lambda2"),
        ({"lambda2": -1}, "lambda2"),
        ({"lambda2": 1, "options": {"lambda2": 2}}, "both"),
        ({"window": (0.3, 0.1)}, "window"),
        ({"recording": "absent.h5"}, "absent.h5"),
        ({"recording": "a\0b"}, "NUL"),
        ({"recording": RECORDING["data"].T}, "channels x samples"),
        ({"recording": RECORDING["data"] * 1j}, "real numbers"),
        ({"recording": RECORDING["data"], "window": (0, 1)}, "sfreq"),
        ({"recording": np.empty((32, 0))}, "no samples"),
        ({"recording": RECORDING | {"srate": 1}}, "srate"),
        ({"head": None}, "lead field"),
        ({"head": HEAD | {"regions": HEAD["regions"] + 0.5}}, "whole numbers"),
        ({"plugin": "absent.so"}, "absent.so"),
    ],
)
def test_mistakes_raise_with_the_cause(change, words):
    with pytest.raises(esikit.InputError, match=words):
        esikit.solve(**{"recording": RECORDING, "head": HEAD, "method": "mne"} | change)


def test_help_and_reports(tmp_path):
    assert (
        "lambda2" in str(esikit.methods("eloreta")) and esikit.settings()["solve"]["window"].form == "T0:T1"
    )
    result = esikit.solve(RECORDING, HEAD | {"region_names": ['"><b>', "b", "c", "d"]}, "sloreta")
    result.report(tmp_path / "report.png")
    assert (tmp_path / "report.png").read_bytes().startswith(b"\x89PNG")
    assert result._repr_html_().count("<") == 2 and "sloreta" in result._repr_html_()


THIRD_PARTY = """
import numpy as np, esikit
assert "my-estimator" not in esikit.methods()
esikit.load_plugin("plugin.so")
assert "The regularisation" in str(esikit.methods("my-estimator"))
fitted = esikit.solve("recording.h5", "head.h5", "my-estimator", lambda2=0.2, bads=["E1"])
stream = esikit.Stream("recording.h5", "head.h5", "my-estimator", lambda2=0.2, memory=1, refit="manual")
stream.set_bad("E1")
stream.refit()
assert np.allclose(stream.push(np.eye(32)), fitted.stream().push(np.eye(32)), rtol=1e-9)
"""


def test_a_new_plugin_appears_with_its_help_and_streams(tmp_path):
    source, headers = support.ROOT / "sdk/c/template/plugin.c", f"-I{support.ROOT / 'include'}"
    subprocess.run(
        ["cc", "-shared", "-fPIC", headers, source, "-lm", "-o", tmp_path / "plugin.so"], check=True
    )
    support.write(tmp_path / "head.h5", **HEAD)
    support.write(tmp_path / "recording.h5", **RECORDING)
    # In a process of its own, since a plugin stays loaded.
    subprocess.run([sys.executable, "-c", THIRD_PARTY], cwd=tmp_path, env=os.environ | IMPORTABLE, check=True)


def test_large_arrays_are_borrowed_and_a_change_is_noticed():
    samples = np.tile(RECORDING["data"], 60)
    tracemalloc.start()
    result = esikit.solve(RECORDING | {"data": samples}, HEAD, "mne")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < samples.nbytes / 10 and result._recording._checksums[0][0] is samples
    assert result.regions.timecourses.shape == (4, samples.shape[1])
    samples[3, 1000] = 0
    with pytest.raises(esikit.InputError, match="changed"):
        result.read()


def test_the_gil_is_released_and_ctrl_c_cancels():
    # This would take many minutes. Another thread can send the signal only if the GIL is free.
    head, fitting, handler = (
        support.toy_head(sources=2000),
        threading.Event(),
        signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    threading.Thread(target=lambda: fitting.wait(60) and os.kill(os.getpid(), signal.SIGINT)).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            esikit.solve(
                support.toy_recording(head, samples=30000),
                head,
                "bpf",
                n_sources=2,
                particles=20000,
                block=1,
                progress=lambda stage, _: fitting.set() if stage == "fitting" else None,
            )
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, handler)
    with pytest.raises(esikit.Cancelled):
        esikit.solve(RECORDING, HEAD, "mne", progress=lambda *_: False)
    with pytest.raises(ZeroDivisionError):
        esikit.solve(RECORDING, HEAD, "mne", progress=lambda *_: 1 / 0)


LARGE_ENOUGH_FOR_THREADS = support.toy_head(sources=3000)


def solved(_=None):
    return esikit.solve(RECORDING, LARGE_ENOUGH_FOR_THREADS, "lcmv", threads=2)


def test_it_works_after_a_fork_and_on_threads():
    result = solved()
    streams = [result.stream(push_threads=2)]

    def push_and_free():
        assert relative_error(streams.pop().push(RECORDING["data"]), result.timecourses) < 1e-12

    child = multiprocessing.get_context("fork").Process(target=push_and_free, daemon=True)
    child.start()
    child.join(120)
    assert child.exitcode == 0
    with (
        multiprocessing.get_context("fork").Pool(1) as processes,
        concurrent.futures.ThreadPoolExecutor(3) as threads,
    ):
        for other in [processes.apply_async(solved).get(120), *threads.map(solved, range(3))]:
            assert np.array_equal(other.timecourses, result.timecourses)
    with pytest.raises(TypeError, match="pickled"):
        pickle.dumps(streams[0])


@pytest.fixture(scope="module")
def sample(sample_data):
    evoked, forward, noise = (
        sample_data / f"sample/mne/sample-eeg-{end}.fif" for end in ["ave", "fwd", "cov"]
    )
    evoked = mne.read_evokeds(evoked, "Right visual", baseline=(None, 0))
    # MNE's small products are slow on several threads of a busy machine.
    with threadpoolctl.threadpool_limits(1):
        yield evoked, mne.read_forward_solution(forward), mne.read_cov(noise)


def assert_same_estimate(ours, theirs):
    assert type(ours) is type(theirs) and ours.subject == theirs.subject
    np.testing.assert_equal(ours.vertices, theirs.vertices)
    np.testing.assert_allclose(ours.times, theirs.times, atol=1e-7)
    # MNE turns and fixes lead fields in single precision.
    assert relative_error(ours.data, theirs.data) < 1e-5


@pytest.mark.parametrize(
    "method, loose, depth",
    [("MNE", 1.0, 0.8), ("dSPM", 0.2, 0.8), ("sLORETA", 1.0, 0), ("eLORETA", 1.0, None)],
)
def test_to_stc_equals_apply_inverse(sample, method, loose, depth):
    evoked, forward, noise = sample
    theirs = forward.copy()
    if depth:
        # MNE takes its depth prior in whatever reference the lead field has, and esikit in the average one.
        leadfield, good = (
            forward["sol"]["data"].astype(float),
            ~np.isin(forward.ch_names, evoked.info["bads"]),
        )
        theirs["sol"]["data"] = theirs["_orig_sol"] = leadfield - leadfield[good].mean(axis=0)
    inverse = make_inverse_operator(evoked.info, theirs, noise, loose=loose, depth=depth)
    result = esikit.solve(evoked, forward, method, noise=noise, loose=loose, depth=depth)
    assert evoked.nave > 1 and evoked.info["bads"] and not set(evoked.info["bads"]) & set(result.channels)
    assert_same_estimate(result.to_stc(), apply_inverse(evoked, inverse, method=method))


def test_forwards_in_every_orientation(sample):
    evoked, forward, noise = sample
    vectors = apply_inverse(
        evoked, make_inverse_operator(evoked.info, forward, noise, loose=1.0, depth=0), pick_ori="vector"
    )
    for one in [forward, mne.convert_forward_solution(forward, surf_ori=True)]:
        assert_same_estimate(
            esikit.solve(evoked, one, "dspm", noise=noise, depth=0).to_stc("vectors"), vectors
        )
    fixed = mne.convert_forward_solution(forward, force_fixed=True)
    signed = apply_inverse(evoked, make_inverse_operator(evoked.info, fixed, noise, fixed=True, depth=None))
    for one in [forward, fixed]:
        assert_same_estimate(
            esikit.solve(evoked, one, "dspm", noise=noise, orientation="fixed", depth=0).to_stc(), signed
        )
    right = fixed["nsource"] - 52
    subset = esikit.solve(evoked, fixed, "multicore", noise=noise, sources=[right, 5])
    assert np.array_equal(subset.to_stc().data, subset.timecourses[::-1])
    assert [*map(list, subset.to_stc().vertices)] == [[subset["vertices"][5]], [subset["vertices"][right]]]


@pytest.mark.parametrize("applied", [False, True])
def test_projectors_in_raw_epochs_and_evoked(sample, applied):
    evoked, forward, noise = sample
    evoked = evoked.copy().add_proj(mne.compute_proj_evoked(evoked, n_eeg=2))
    evoked = evoked.apply_proj() if applied else evoked
    before, inverse = (
        evoked.data.copy(),
        make_inverse_operator(evoked.info, forward, noise, loose=1.0, depth=0),
    )
    assert_same_estimate(
        esikit.solve(evoked, forward, "dspm", noise=noise, depth=0).to_stc(), apply_inverse(evoked, inverse)
    )
    assert np.array_equal(evoked.data, before)
    raw = mne.io.RawArray(evoked.data, evoked.info, first_samp=900)
    assert_same_estimate(
        esikit.solve(raw, forward, "dspm", noise=noise, depth=0).to_stc(),
        apply_inverse_raw(raw, inverse, 1 / 9),
    )
    raw.set_annotations(mne.Annotations([0.1, 0.3], 0, "flash"))
    epochs = mne.Epochs(raw, tmin=0, tmax=30 / raw.info["sfreq"], baseline=None)
    for source, named in [(epochs, {}), (raw, {"event": "flash", "epoch": (0, epochs.tmax)})]:
        ours = esikit.solve(source, forward, "dspm", noise=noise, depth=0, **named).to_stc()
        for pair in zip(ours, apply_inverse_epochs(epochs, inverse, 1 / 9), strict=True):
            assert_same_estimate(*pair)


def test_the_example_runs_on_a_volume():
    example = support.ROOT / "sdk/python/examples/from_mne.py"
    done = subprocess.run(
        [sys.executable, example], capture_output=True, text=True, env=os.environ | IMPORTABLE
    )
    assert "VolSourceEstimate" in done.stdout and "is 0 mm from" in done.stdout, done.stderr


JOB = """
import importlib.util, sys, esikit
assert esikit.__file__.startswith(sys.prefix) and not importlib.util.find_spec("scipy")
assert esikit.methods("lcmv").plugin["path"].startswith(sys.prefix)
for isolate in (False, True):
    print(esikit.solve("recording.h5", "head.h5", "eloreta", isolate=isolate).peak)
"""


@pytest.mark.install
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_runs_the_main_job_in_a_clean_environment(tmp_path, source, scratch_cargo):
    # The wheel is made of the checkout's own build.
    clean = (
        scratch_cargo
        if source == "git"
        else {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "ESIKIT"))}
    )

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, env=clean, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    pip, programs = [sys.executable, "-m", "pip"], tmp_path / "env/bin"
    run(sys.executable, "-m", "venv", "--without-pip", "env")
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", support.ROOT)
    else:
        # Of the files as they are now: cargo would take a build of any other commit for one of these.
        git = ["git", "--git-dir=esikit.git", f"--work-tree={support.ROOT}", "-c", "commit.gpgsign=false"]
        run("git", "init", "--bare", "esikit.git")
        run(*git, "add", "--all")
        run(*git, "-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "Snapshot")
    run(
        *pip,
        "--python",
        programs / "python",
        "install",
        next(tmp_path.glob("*.whl"), f"git+{tmp_path.as_uri()}/esikit.git"),
    )
    support.write(tmp_path / "head.h5", **HEAD)
    support.write(tmp_path / "recording.h5", **support.toy_recording(HEAD, sources=[17]))
    assert run(programs / "python", "-c", JOB) == "17\n17\n"
    run(programs / "esikit", "solve", "recording.h5", "--head", "head.h5", "-m", "eloreta", "-o", "result.h5")
    assert support.read(tmp_path / "result.h5")["map"].argmax() == 17
    template = "import esikit; print(esikit.template_head('10-20').space)"
    assert run(programs / "python", "-c", template) == "fsaverage\n"
    (notices,) = tmp_path.glob("env/**/THIRD-PARTY-NOTICES")
    assert "FreeSurfer Software License" in notices.read_text()


@pytest.mark.parametrize(
    ("fault", "words"), [("SEGFAULT", "SIGSEGV"), ("ABORT", "SIGABRT"), ("LOOP", "hangs")]
)
def test_an_isolated_fault_leaves_python_alive(tmp_path, fault, words):
    library, both = (
        support.c_plugin(tmp_path, fault=fault),
        support.write(tmp_path / "both.h5", **{**HEAD, **RECORDING}),
    )
    script = f"""import esikit
esikit.load_plugin({str(library)!r})
try:
    esikit.solve({str(both)!r}, {str(both)!r}, "matched", isolate=True, hang_timeout={1 if fault == "LOOP" else 30})
except Exception as error:
    print(error)
print(esikit.solve({str(both)!r}, {str(both)!r}, "mne", isolate=True).map.shape)"""
    printed = subprocess.check_output([sys.executable, "-c", script], env=os.environ | IMPORTABLE, text=True)
    assert words in printed and "the plugin faulty" in printed and "(200,)" in printed


def test_rmvb_builds_its_ellipsoids_once_for_a_head(caplog, tmp_path):
    path = support.write(tmp_path / "head.h5", **HEAD)
    recordings = [
        support.write(tmp_path / f"{seed}.h5", **support.toy_recording(HEAD, seed=seed)) for seed in range(3)
    ]
    head = esikit.Head(path)
    with caplog.at_level("DEBUG", "esikit"):
        results = [esikit.solve(recording, head, "rmvb", orientation="fixed") for recording in recordings]
    assert caplog.text.count("built the ellipsoids") == 1
    assert np.array_equal(
        results[2].kernel, esikit.solve(recordings[2], path, "rmvb", orientation="fixed").kernel
    )


@pytest.mark.parametrize(
    ("scale", "named", "expected"),
    [(1e6, {}, "unit"), (1, {"band": (30, 100)}, "band"), (1, {"baseline": (None, 0)}, "baseline")],
)
def test_apply_says_what_differs_from_the_fit(scale, named, expected):
    fitted = esikit.fit(RECORDING, HEAD, "dspm", **named)
    with pytest.warns(esikit.EsikitWarning, match=expected):
        fitted.apply(RECORDING | {"data": scale * RECORDING["data"]})


def test_a_plugin_is_loaded_again_only_as_it_was(tmp_path):
    (tmp_path / "other").mkdir()
    first = support.c_plugin(tmp_path)
    second = support.c_plugin(tmp_path / "other", "faulty", "NONE", '-DPLUGIN_NAME="other"')
    script = f"""
import os, esikit, pytest, support
head = support.toy_head()
solve = lambda **named: esikit.solve(support.toy_recording(head), head, "matched", **named)
names = [solve(plugin=path).record["plugin"]["name"] for path in {[str(first), str(second), str(first)]}]
assert names == ["faulty", "other", "faulty"], names
os.utime({str(first)!r}, (0, 0))
for named in [{{"plugin": {str(first)!r}}}, {{"isolate": True}}]:
    with pytest.raises(esikit.InputError, match="Restart"):
        solve(**named)
"""
    subprocess.run(
        [sys.executable, "-c", script], cwd=support.ROOT / "tests", env=os.environ | IMPORTABLE, check=True
    )


def test_slips_of_mne_users_are_named():
    evoked = mne.EvokedArray(RECORDING["data"], mne.create_info(HEAD["channels"], 1000, "eeg"))
    other = mne.EvokedArray(RECORDING["data"], evoked.info, comment="other")
    for recording, named, expected in [
        ([evoked, other], {}, "list of different conditions"),
        (evoked, {"tmin": 0.1}, "window"),
        (evoked, {"windw": (0, 1)}, "window"),
    ]:
        with pytest.raises(esikit.InputError, match=expected):
            esikit.solve(recording, HEAD, "dspm", **named)

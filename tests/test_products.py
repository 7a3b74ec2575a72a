"""What a vendor's plugin needs: files, secrets, a life cycle, blocks, dipoles, and SDKs that reach them."""

import gc
import json
import os
import shutil
import subprocess
import sys
import time
import warnings

import esikit
import mne
import numpy as np
import pytest
from support import (
    PLUGIN_FLAGS,
    PROGRAM,
    ROOT,
    c_plugin,
    read,
    relative_error,
    run,
    toy_head,
    toy_recording,
    write,
)
from test_matlab import _gateway, octave  # noqa: F401

HEAD = toy_head()
RECORDING = toy_recording(HEAD)
EPOCHS = RECORDING | {"data": toy_recording(HEAD, samples=1400)["data"].reshape(32, 2, 700).swapaxes(0, 1)}
REFERENCED = HEAD["leadfield"] - HEAD["leadfield"].mean(0)
KEY = "valid-Zq81x=="
BOTH_WAYS = pytest.mark.parametrize("isolate", [[], ["--isolate"]], ids=["here", "isolated"])


def build(folder, fault="NONE"):
    (folder / "beside.txt").write_text("2")
    return c_plugin(folder, "product", fault)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    library = build(tmp_path_factory.mktemp("product"))
    esikit.load_plugin(library)
    return library


@pytest.fixture(autouse=True)
def trace(tmp_path, monkeypatch):
    """Gives the licence through the environment, and returns a function that lists what the plugin has done."""
    gc.collect()
    monkeypatch.setenv("ESIKIT_MY_PRODUCT_LICENCE", KEY)
    monkeypatch.setenv("PRODUCT_TRACE", str(tmp_path / "trace"))
    return lambda: (tmp_path / "trace").read_text().split()


@pytest.fixture
def product(solve, library):
    def product(*flags, recording=RECORDING, head=HEAD, **options):
        return solve(recording, head, "my-product", "--plugin", library, *flags, **options)

    return product


@pytest.fixture(scope="module")
def sphere(tmp_path_factory):
    path = tmp_path_factory.mktemp("sphere") / "both.h5"
    run("simulate", "single", "--set", "head.electrodes=32", "--set", "head.sources=300", "-o", path)
    return path


def applied(data, gain=2):
    """The plugin's applier on (epochs x) channels x samples, as sources x 3 x samples."""
    padded = np.pad(data, [(0, 0)] * (data.ndim - 1) + [(2, 1)], mode="edge")
    linear = gain * np.einsum("csk,...ct->...skt", REFERENCED, padded[..., :-3] + padded[..., 3:] / 2)
    return linear * abs(linear)


def test_a_file_option_is_an_input(product, library, tmp_path):
    model = tmp_path / "model.html"
    model.write_text("3")
    result = product(model=model, answer="kernel")
    assert relative_error(result["kernel"], 3 * REFERENCED.transpose(1, 2, 0)) < 1e-12
    record = json.loads(result["record"])
    assert record["inputs"]["option_model"] == str(model) and record["hashes"]["option_model"].startswith(
        "blake3:"
    )
    assert product(answer="kernel")["options"]["model"] == str(library.parent / "beside.txt")

    for name in ["link.h5", "link-vl.stc", "link-lh.stc"]:
        (tmp_path / name).symlink_to(model)
    common = ["--plugin", library, "-m", "my-product", "-p", f"model={model}"]
    solving = ["solve", tmp_path / "recording0.h5", "--head", tmp_path / "head0.h5", *common]
    for command in [
        [*solving, "-o", model],
        [*solving, "-o", tmp_path / "link.h5"],
        [*solving, "-o", tmp_path / "other.h5", "--report", model],
        ["compare", "single", *common, "--report", model],
        ["report", result["path"], "-o", model],
        ["convert", result["path"], "-o", tmp_path / "link.h5"],
        [*solving, "-o", tmp_path / "link.stc"],
    ]:
        assert "input" in run(*command, status=2).stderr
    with pytest.raises(esikit.InputError, match="input"):
        esikit.solve(RECORDING, HEAD, "my-product", model=model).save(model)
    with pytest.raises(esikit.InputError, match="input"):
        esikit.load(result["path"]).save(tmp_path / "link.h5")
    assert model.read_text() == "3"
    for path, words in [(tmp_path / "absent.bin", "cannot be read"), (tmp_path, "no ordinary file")]:
        assert f"{path}: it" in (message := product(model=path, status=2)) and words in message


@BOTH_WAYS
def test_a_batch_opens_once_and_follows_the_model_and_not_the_key(library, tmp_path, trace, isolate):
    write(tmp_path / "both.h5", **HEAD | RECORDING)
    (tmp_path / "model.txt").write_text("3")

    def batch(key, status=0, last="c.h5"):
        rows = [
            f"both.h5,my-product,model.txt,{name},licence={key} answer=kernel"
            for name in ("a.h5", "b.h5", last)
        ]
        (tmp_path / "table.csv").write_text("\n".join(["recording,estimator,model,output,options", *rows]))
        done = run("batch", tmp_path / "table.csv", "--plugin", library, "--json", *isolate, status=status)
        assert key not in done.stdout + done.stderr
        return done.stderr if status else {row["status"] for row in json.loads(done.stdout)["rows"]}

    assert batch(KEY) == {"done"} and trace() == ["open", "close"]
    assert batch("valid;aRENEWED==") == {"current"}
    (tmp_path / "model.txt").write_text("4")
    assert batch(KEY) == {"done"}
    assert relative_error(read(tmp_path / "c.h5")["kernel"], 4 * REFERENCED.transpose(1, 2, 0)) < 1e-12
    assert "would replace an input" in batch(KEY, status=2, last="model.txt")


@BOTH_WAYS
def test_a_secret_reaches_no_output(solve, tmp_path, isolate):
    flags = [
        "--plugin",
        build(tmp_path, "QUOTES_KEY"),
        "--json",
        "-v",
        "--report",
        tmp_path / "page.html",
        *isolate,
    ]
    result = solve(RECORDING, HEAD, "my-product", *flags, "-p", "licence=valid-Zq81-first", licence=KEY)
    assert result["options"]["licence"] == "(secret)" and "my-product: (secret)" in result["stderr"]
    run("convert", result["path"], "-o", tmp_path / "source.mat")
    texts = [
        result["stdout"] + result["stderr"],
        solve(RECORDING, HEAD, "my-product", *flags, licence="Zq81-wrong", status=2),
        solve(RECORDING, HEAD, "my-product", *flags, "-p", "lisence=Zq81a", lisence="Zq81b", status=2),
        run("methods", "my-product", *flags[:3]).stdout,
        run("compare", "single", "-m", "my-product", *flags[:2], "-p", f"licence={KEY}", status=2).stderr,
        run(
            "compare",
            "single",
            "-m",
            "my-product",
            *flags[:2],
            "--sweep",
            "options.licence=Zq81a,Zq81b",
            status=2,
        ).stderr,
        solve(RECORDING, HEAD, "my-product", *flags, "-p", "licence:Zq81", status=2),
    ]
    assert not [text for text in texts if "Zq81" in text]
    assert not [file for file in tmp_path.iterdir() if b"Zq81" in file.read_bytes()]


def test_a_missing_secret_names_its_variable(product, monkeypatch):
    monkeypatch.delenv("ESIKIT_MY_PRODUCT_LICENCE")
    assert "ESIKIT_MY_PRODUCT_LICENCE" in product(status=2)
    assert "the licence is not valid" in product(licence="expired", status=2)


@pytest.mark.parametrize("isolate", [False, True])
def test_a_state_is_opened_once_and_outlives_its_appliers(library, tmp_path, trace, isolate):
    def solve(name, **options):
        return esikit.solve(RECORDING, HEAD, "my-product", model=tmp_path / name, isolate=isolate, **options)

    for name in "abc":
        (tmp_path / name).write_text("3")
    first = solve("a")
    solve("a", answer="kernel")
    assert trace().count("open") == 1
    (tmp_path / "a").write_text("5")
    assert relative_error(solve("a")["vectors"], applied(RECORDING["data"], 5)) < 1e-9
    for name in "bc":
        solve(name, answer="kernel")
    assert relative_error(first["vectors"], applied(RECORDING["data"], 3)) < 1e-9
    closed = trace().count("close")
    del first
    solve("c", answer="kernel")
    assert trace()[-2:] == ["release", "close"] and trace().count("close") == closed + 1
    assert trace().count("open") == 4


@BOTH_WAYS
@pytest.mark.parametrize("recording", [RECORDING, EPOCHS], ids=["continuous", "epochs"])
def test_an_applier_gives_maps_and_every_time_course(product, tmp_path, isolate, recording):
    expected = applied(recording["data"])
    power = (expected**2).sum(-2).reshape(-1, 200, expected.shape[-1]).mean(0)
    flags = ["--window", "0.1:0.2", "--report", tmp_path / "page.html", "--json", *isolate]
    result = product(*flags, "--save", "map,timecourses,vectors,regions", recording=recording)
    assert relative_error(result["vectors"], expected) < 1e-9
    assert relative_error(result["timecourses"], np.linalg.norm(expected, axis=-2)) < 1e-9
    assert relative_error(result["map"], power[:, 300:401].mean(1)) < 1e-9
    peak = json.loads(result["stdout"])["peak"]
    assert peak["time"] == pytest.approx(0.1 + power[peak["source"], 300:401].argmax() / 1000)
    assert (
        json.loads(result["diagnostics"])["has_whole_leadfield"] == 0
        and "window alone" in (tmp_path / "page.html").read_text()
    )
    change = product(*flags, "--contrast", "-0.2:0", recording=recording)["map"]
    assert relative_error(change, power[:, 300:401].mean(1) / power[:, :201].mean(1) - 1) < 1e-9


def test_a_short_window_of_a_long_recording_takes_little_memory(library, tmp_path):
    head = toy_head(sources=5000)
    data = 1e-5 * np.random.default_rng(0).standard_normal((32, 600_000), np.float32)
    both = write(tmp_path / "both.h5", **head | RECORDING | {"data": data})
    flags = ["--plugin", library, "-m", "my-product", "--window", "300:301", "-o", tmp_path / "result.h5"]
    # All its time courses would take 72 GB.
    subprocess.run(
        ["prlimit", "--data=600000000", PROGRAM, "solve", both, *flags, "--threads", "2"], check=True
    )
    assert read(tmp_path / "result.h5")["map"].all()


@pytest.mark.parametrize("isolate", [False, True])
def test_an_applier_serves_other_recordings_and_streams(library, isolate):
    fitted = esikit.fit(RECORDING, HEAD, "my-product", isolate=isolate)
    data = EPOCHS["data"][1]
    expected = applied(data)
    assert relative_error(fitted.apply(RECORDING | {"data": data})["vectors"], expected) < 1e-9
    for output, whole in [("vectors", expected), ("timecourses", np.linalg.norm(expected, axis=1))]:
        stream = esikit.Stream(RECORDING, HEAD, "my-product", output=output, isolate=isolate)
        live = np.concatenate([stream.push(block) for block in np.split(data, [1, 3, 80, 81], axis=1)], -1)
        assert relative_error(live[..., 1:], whole[..., :-1]) < 1e-9
    regions = fitted.apply(RECORDING | {"data": data}).regions.timecourses
    assert relative_error(fitted.stream(output="regions").push(data)[..., 1:], regions[..., :-1]) < 1e-9
    spoiled = data[:, :10].copy()
    spoiled[3, 4] = np.nan
    with warnings.catch_warnings(action="ignore"):
        assert np.isnan(stream.push(spoiled)).all(0).nonzero()[0].tolist() == [4]
    stream.set_bad("E3")
    stream.refit()
    assert np.isfinite(stream.push(spoiled[:, 5:])).all()


@pytest.mark.parametrize("isolate", [False, True])
@pytest.mark.parametrize("replace", [shutil.copy2, os.replace])
def test_a_model_of_the_same_size_and_date_is_noticed(library, tmp_path, isolate, replace):
    def gain():
        return esikit.solve(
            RECORDING, HEAD, "my-product", model=tmp_path / "2", answer="kernel", isolate=isolate
        ).kernel.max()

    for name in "25":
        (tmp_path / name).write_text(name)
        os.utime(tmp_path / name, (1e9, 1e9))
    time.sleep(0.05)
    before = gain()
    replace(tmp_path / "5", tmp_path / "2")
    assert gain() / before == pytest.approx(2.5)


def test_a_cancelled_fit_leaves_an_isolated_estimator_open(library, tmp_path):
    (tmp_path / "model").write_text("2")
    options = {"model": tmp_path / "model", "isolate": True}
    earlier = esikit.solve(RECORDING, HEAD, "my-product", **options)
    with pytest.raises(esikit.Error, match="cancel"):
        esikit.solve(
            RECORDING,
            HEAD,
            "my-product",
            answer="never",
            progress=lambda *now: now != ("fitting", 0.6),
            **options,
        )
    assert relative_error(earlier["vectors"], applied(RECORDING["data"])) < 1e-9


def test_a_crash_in_an_isolated_applier_is_an_error_and_the_next_fit_opens_again(tmp_path, trace):
    script = f"""
import esikit, pytest
esikit.load_plugin({str(build(tmp_path, "CRASH_IN_BLOCK"))!r})
both = {str(write(tmp_path / "both.h5", **HEAD | RECORDING))!r}
fitted = esikit.fit(both, both, "my-product", isolate=True)
for words in ["SIGSEGV", "has ended"]:
    with pytest.raises(esikit.Error, match=words):
        fitted.apply(both)
assert esikit.solve(both, both, "my-product", answer="kernel", isolate=True).map.all()"""
    subprocess.run(
        [sys.executable, "-c", script], check=True, env=os.environ | {"PYTHONPATH": str(ROOT / "sdk/python")}
    )
    assert trace().count("open") == 2


@BOTH_WAYS
@pytest.mark.parametrize("orientation", ["free", "fixed"])
def test_a_kernel_of_factors_is_formed_only_if_it_is_wanted(product, tmp_path, isolate, orientation):
    mixed = 2 * np.einsum(
        "csk,sk->sc", REFERENCED, HEAD["normals"] if orientation == "fixed" else [[1, 2, 3]] * 200
    )
    kernel = mixed[::-2] @ (np.eye(32) + 0.5 * np.eye(32, k=1)) @ (np.eye(32) - 1 / 32)
    flags = ["--orientation", orientation, "--json", "--report", tmp_path / "page.html", *isolate]
    formed, unformed = (product(*flags, *save, answer="factors") for save in ([], ["--save", "map"]))
    assert relative_error(formed["kernel"], kernel) < 1e-12 and "kernel" not in unformed
    for result in (formed, unformed):
        assert relative_error(result["map"][::-2], ((kernel @ RECORDING["data"]) ** 2).mean(1)) < 1e-9
    assert json.loads(formed["stdout"])["peak"]["time"] == json.loads(unformed["stdout"])["peak"]["time"]
    lazy = esikit.solve(RECORDING, HEAD, "my-product", answer="factors", orientation=orientation, save="map")
    assert relative_error(lazy.timecourses, kernel @ RECORDING["data"]) < 1e-9


@BOTH_WAYS
def test_time_courses_of_the_window_alone(product, tmp_path, isolate):
    flags = ["--window", "0.1:0.2", "--report", tmp_path / "page.html", *isolate]
    result = product(*flags, recording=EPOCHS, answer="window")
    np.testing.assert_allclose(result["times"], np.arange(100, 201) / 1000)
    np.testing.assert_array_equal(result["timecourses"], result["extra/row"].reshape(2, 1, 101))
    assert result["map"][0] == pytest.approx((result["extra/row"] ** 2).mean())
    marks = {"events/times": [0.12, 0.4], "events/durations": [0.01, 0.01], "events/names": ["BAD", "BAD"]}
    gapped = product(*flags, recording=RECORDING | marks, answer="window")
    course = gapped["timecourses"][0]
    assert len(course) == 101 and not course[21:30].any()
    np.testing.assert_array_equal(course[course != 0], gapped["extra/row"])
    assert "no kernel" in product(*flags, "--contrast", "-0.2:0", answer="window", status=2)


@BOTH_WAYS
def test_dipoles_off_the_grid_get_their_sources_times_and_map(product, sphere, tmp_path, isolate):
    head = read(sphere)
    bad = head["channels"][4]
    flags = ["--window", "0.1:0.12", "--bads", bad, "--report", tmp_path / "page.html", *isolate]
    result = product(*flags, recording=sphere, head=sphere, answer="dipoles")
    points, times = result["dipoles/positions"], result["times"]
    nearest = np.linalg.norm(head["positions"][:, None] - points, axis=2).argmin(0)
    np.testing.assert_array_equal(result["dipoles/sources"], nearest)
    np.testing.assert_allclose(result["dipoles/times"], times[(times > 0.0999) & (times < 0.1201)])
    assert result["dipoles/moments"].shape == (2, 3, len(result["dipoles/times"]))
    np.testing.assert_allclose(result["map"][nearest], (result["dipoles/moments"] ** 2).sum(1).mean(1))
    assert np.count_nonzero(result["map"]) == 2 and "75.0%" in result["stdout"]

    radii, centre = head["conductor/radii"], head["conductor/centre"]
    depths = radii[0] - np.linalg.norm(np.vstack([points, [0.2, 0, 0]]) - centre, axis=1)
    np.testing.assert_allclose(result["extra/depths"], depths)
    info = mne.create_info(head["channels"], 100, "eeg")
    info.set_montage(
        mne.channels.make_dig_montage(
            dict(zip(info.ch_names, head["electrodes"], strict=True)), coord_frame="head"
        )
    )
    model = mne.make_sphere_model(
        centre,
        radii[-1],
        relative_radii=radii / radii[-1],
        sigmas=head["conductor/conductivities"],
        verbose="ERROR",
    )
    space = mne.setup_volume_source_space(pos={"rr": points, "nn": np.eye(3)[:2]}, verbose="ERROR")
    theirs = np.delete(
        mne.make_forward_solution(info, None, space, model, verbose="ERROR")["sol"]["data"], 4, 0
    )
    # MNE-Python approximates the shells by three dipoles.
    assert relative_error(result["extra/leadfield"][:6].T, theirs - theirs.mean(0)) < 0.01
    assert not result["extra/leadfield"][6:].any()
    assert "holds no model" in product(*isolate, answer="dipoles", status=2)


@BOTH_WAYS
@pytest.mark.parametrize("answer", ["no-source", "no-dipole"])
def test_nothing_is_active_is_an_answer(product, library, tmp_path, isolate, answer):
    flags = [
        "--save",
        "map,kernel,timecourses,vectors,regions",
        "--report",
        tmp_path / "page.html",
        "--report",
        tmp_path / "figure.png",
    ]
    result = product(*flags, *isolate, "--orientation", "fixed", answer=answer)
    assert "nothing is active" in result["stdout"] and "warning" not in result["stderr"]
    assert (
        result["map"].shape == (200,) and not result["map"].any() and not result["regions/timecourses"].any()
    )
    assert result["sources"].shape == (0,) and result["timecourses"].shape == (0, 701)
    assert json.loads(product("--json", "--contrast", "-0.2:0", answer=answer)["stdout"])["peak"] is None
    for name in ["copy.h5", "source.mat", "results_a.mat", "a-stc.h5", "a.stc"]:
        run("convert", result["path"], "-o", tmp_path / name)
        run(
            "solve",
            tmp_path / "recording0.h5",
            "--head",
            tmp_path / "head0.h5",
            "--plugin",
            library,
            "-m",
            "my-product",
            "-p",
            f"answer={answer}",
            "-o",
            tmp_path / name,
        )
    run("info", result["path"])
    run("report", result["path"], "-o", tmp_path / "again.html")
    in_memory = esikit.solve(RECORDING, HEAD, "my-product", answer=answer)
    assert in_memory.peak is None and in_memory.timecourses.shape == (0, 701)
    assert not in_memory.apply(RECORDING).map.any()
    assert not in_memory.stream(output="regions").push(RECORDING["data"]).any()
    with pytest.raises(esikit.InputError, match="nothing is active"):
        in_memory.stream()


@pytest.mark.parametrize("answer", ["applier", "factors", "window", "dipoles", "no-source"])
def test_every_answer_can_be_compared_and_passes_the_validator(library, answer):
    flags = ["--plugin", library, "-m", "my-product", "-p", f"answer={answer}", "--set", "head.sources=200"]
    comparison = json.loads(run("compare", "single", *flags, "--trials", 2, "--json", status=None).stdout)
    assert any(row["failures"] for row in comparison["conditions"][0]["rows"]) == (answer == "no-source")
    run("plugin", "check", library, "-p", f"answer={answer}")


def test_every_answer_reaches_octave(library, sphere, octave):  # noqa: F811
    out = octave(f"""
        esikit.load_plugin('{library}');
        solve = @(answer) esikit.solve('{sphere}', '{sphere}', 'my-product', 'answer', answer, 'licence', '{KEY}');
        [applied, dipoles, nothing] = deal(solve('applier'), solve('dipoles'), solve('no-source'));
        assert(isempty(strfind(evalc('disp(applied)'), 'Zq81')) && isempty(strfind(applied.provenance, 'Zq81')));
        assert(isempty(nothing.peak) && isempty(nothing.sources) && ~any(nothing.map));
        for result = {{applied, dipoles, nothing, solve('window')}}
            esikit.save_result(result{{1}}, 'saved.h5');
            esikit.to_fieldtrip(result{{1}});
        end
        out = struct('map', applied.map, 'moments', size(dipoles.dipoles.moments));""")
    assert relative_error(out["map"], esikit.solve(sphere, sphere, "my-product").map) < 1e-12
    assert out["moments"][:2].tolist() == [2, 3]


PROOFS = {
    "SHORT_LIFECYCLE": ("table-sizes", "applier"),
    "NO_LIFECYCLE": ("options", "applier"),
    "UNWRITTEN_BLOCK": ("outputs", "applier"),
    "OUTPUT_IN_BLOCK": ("outputs", "applier"),
    "TWO_ANSWERS": ("outputs", "applier"),
    "READS_WHOLE": ("outputs", "kernel"),
    "PAST_LAST_SOURCE": ("outputs", "kernel"),
    "ONE_FACTOR": ("outputs", "factors"),
    "LONG_WINDOW": ("outputs", "window"),
    "MILLIMETRES": ("outputs", "dipoles"),
    "PERCENT": ("outputs", "dipoles"),
    "CRASH_ON_CLOSE": ("outputs", "kernel"),
    "WRITES_MODEL": ("inputs-untouched", "kernel"),
    "TRUSTS_POINTS": ("no-model", "dipoles"),
    "GLOBAL_MODEL": ("lifecycle", "kernel"),
    "HIDDEN_MARGIN": ("blocks", "applier"),
    "TRUSTS_MODEL": ("damaged-files", "kernel"),
    "QUOTES_KEY": ("secrets", "kernel"),
    "TRUSTS_TABLES": ("first-host", "kernel"),
}


@pytest.mark.parametrize("fault", PROOFS)
def test_each_check_of_the_later_tables_fails_a_plugin_that_is_broken_for_it(tmp_path, fault):
    check, answer = PROOFS[fault]
    done = run("plugin", "check", build(tmp_path, fault), "-p", f"answer={answer}", "--json", status=1)
    failed = [
        entry for entry in json.loads(done.stdout)["checks"] if entry["status"] in ("failed", "crashed")
    ]
    assert failed[0]["check"] == check and "Zq81" not in done.stdout


def test_the_cpp_header_reaches_every_service(solve, sphere, tmp_path):
    library = tmp_path / "libcomplete.so"
    subprocess.run(
        ["c++", "-std=c++17", *PLUGIN_FLAGS, "-o", library, ROOT / "tests/plugins/complete.cpp"], check=True
    )
    result = solve(
        RECORDING, HEAD, "complete", "--plugin", library, "--orientation", "fixed", "--seed", 5, label="hello"
    )
    extra = {name[6:]: value.T for name, value in result.items() if name.startswith("extra/")}
    whitener, fixed = extra["whitener"], np.einsum("csk,sk->cs", REFERENCED, HEAD["normals"])
    for ours, expected in [
        (extra["window"], whitener @ RECORDING["data"]),
        (extra["full"], REFERENCED.reshape(32, -1)),
        (extra["whitened"], whitener @ fixed),
        (extra["block"], fixed[:, 3:5]),
        (extra["cholesky"], np.linalg.cholesky(np.cov(extra["window"]))),
        (extra["u"] * extra["s"].T @ extra["v"].T, whitener),
    ]:
        assert relative_error(ours, expected) < 1e-9
    facts = {
        "factors_zeros": 0,
        "has_model": 0,
        "remembered": 5,
        "converged": 1,
        "iterations": 4,
        "residual": 0.5,
    }
    assert (
        json.loads(result["diagnostics"]) == facts
        and result["options"]["count"] == 7
        and "hello" in result["stderr"]
    )
    assert result["map"].nonzero()[0].tolist() == [3] and extra["spectrum"].shape == (31, 31)
    modelled = solve(sphere, sphere, "complete", "--plugin", library)
    assert relative_error(modelled["extra/point"], modelled["extra/block"][:3]) < 1e-6
    assert not solve(RECORDING, HEAD, "complete", "--plugin", library, count=0)["map"].any()


@pytest.mark.parametrize("language", ["c", "cpp"])
def test_the_templates_build_with_cmake(tmp_path, language):
    run("plugin", "new", tmp_path / "my sharp", "--lang", language)
    for arguments in [
        ["-B", "build", f"-DESIKIT={PROGRAM}"],
        ["--build", "build"],
        ["--build", "build", "-t", "test"],
    ]:
        subprocess.run([ROOT / "tools/cmake", *arguments], cwd=tmp_path / "my sharp", check=True)


def test_what_a_plugin_prints_does_not_spoil_json(tmp_path):
    both = write(tmp_path / "both.h5", **HEAD | RECORDING)
    command = [
        PROGRAM,
        "solve",
        both,
        "--plugin",
        c_plugin(tmp_path, fault="CHATTY"),
        "-m",
        "matched",
        "--json",
    ]
    done = subprocess.run(
        [*command, "-o", tmp_path / "a.h5"], stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    assert json.loads(done.stdout)["estimator"] == "matched" and "printed by the plugin" in done.stderr


def test_a_helper_library_beside_a_plugin_is_left_alone(library, tmp_path, monkeypatch):
    source = "#include <stdlib.h>\n__attribute__((constructor)) void helper(void) { abort(); }"
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-", "-o", tmp_path / "libhelper.so"],
        input=source,
        text=True,
        check=True,
    )
    monkeypatch.setenv("ESIKIT_PLUGIN_PATH", str(tmp_path))
    assert "libhelper.so" in run("methods").stderr
    shutil.copy(library, tmp_path)
    done = run("methods")
    assert "my-product" in done.stdout and done.stderr == ""

"""`esikit resolution`, against MNE-Python and against the whole resolution matrix."""

import json
import subprocess

import esikit
import h5py
import mne
import numpy as np
import peer
import pytest
import scipy.io
from mne.beamformer import make_lcmv, make_lcmv_resolution_matrix
from mne.minimum_norm import make_inverse_operator, make_inverse_resolution_matrix, resolution_metrics
from mne.minimum_norm.spatial_resolution import _rectify_resolution_matrix
from support import read, relative_error, run, toy_head, toy_recording, write
from test_c import CALLERS, SANITIZE, build, prefix  # noqa: F401
from test_linear import single_trial_noise
from test_matlab import _gateway, octave  # noqa: F401

mne.set_log_level("error")
HEAD = toy_head()
RECORDING = toy_recording(HEAD, samples=300)
FIXED = ("--orientation", "fixed")


@pytest.fixture(scope="module")
def sample(sample_data):
    return peer.sample(sample_data, ["EEG 001", "EEG 053"])


@pytest.fixture
def resolve(tmp_path):
    """resolve(result, head, *flags) runs the command and reads its output, or with `status` gives its message."""

    def resolve(result, head, *flags, status=0):
        head = write(tmp_path / "given.h5", **head) if isinstance(head, dict) else head
        output = tmp_path / "resolution.h5"
        output.unlink(missing_ok=True)
        given = ["--head", head] if head else []
        done = run("resolution", result["path"], *given, "-o", output, *flags, status=status)
        if status:
            assert not output.exists()
            return done.stderr
        return {**read(output), "stderr": done.stderr, "stdout": done.stdout, "path": output}

    return resolve


def assert_equals_mne(resolve, result, sample, matrix):
    # MNE takes the length over a kernel's components for peak_err alone, and fails on such a matrix for sd_ext.
    sizes = np.abs(_rectify_resolution_matrix(matrix))
    for function in ("psf", "ctf"):
        ours = resolve(result, sample.head, "--function", function)
        error, spread = (
            0.01 * resolution_metrics(given, sample.forward["src"], function, metric).data[:, 0]
            for given, metric in [(matrix, "peak_err"), (sizes, "sd_ext")]
        )
        # MNE's fixed lead field is in single precision, and so cannot tell two nearly equal peaks apart.
        second, first = np.sort(sizes if function == "psf" else sizes.T, axis=0)[-2:]
        is_clear = second < (1 - 1e-5) * first
        assert is_clear.mean() > 0.98
        assert np.abs(ours["peak_error"] - error)[is_clear].max() < 1e-7
        assert relative_error(ours["spread"], spread) < 1e-5
        assert np.array_equal(ours["map"], ours["peak_error"])


def fixed_forward(sample):
    return mne.convert_forward_solution(sample.forward, surf_ori=True, force_fixed=True)


@pytest.mark.parametrize("method", ["MNE", "dSPM", "sLORETA"])
@pytest.mark.parametrize("loose", [0.0, 0.2, 1.0])
def test_minimum_norm_equals_mne(solve, resolve, sample, method, loose):
    inverse = make_inverse_operator(
        sample.evoked.info, sample.forward, sample.noise, loose=loose, fixed=not loose
    )
    matrix = make_inverse_resolution_matrix(fixed_forward(sample), inverse, method, 1 / 9)
    flags = ["--save", "kernel", *(("-p", f"loose={loose}") if loose else FIXED)]
    result = solve(sample.recording, sample.head, method.lower(), *flags, lambda2=1 / 9, depth=0.8)
    assert_equals_mne(resolve, result, sample, matrix)


@pytest.mark.parametrize("orientation", ["fixed", "max-power", "vector"])
def test_lcmv_equals_mne(solve, resolve, sample, orientation):
    is_fixed = orientation == "fixed"
    filters = make_lcmv(
        sample.evoked.info, fixed_forward(sample) if is_fixed else sample.forward,
        sample.data_covariance((0.0, 0.4)), 0.05, single_trial_noise(sample),
        pick_ori=None if is_fixed else orientation, weight_norm="unit-noise-gain", rank=None,
    )  # fmt: skip
    matrix = make_lcmv_resolution_matrix(filters, fixed_forward(sample), sample.evoked.info)
    flags = ["--window", "0:0.4", "--save", "kernel", *(FIXED if is_fixed else ())]
    options = {"weight_norm": "unit-noise-gain", "pick_ori": "vector" if is_fixed else orientation}
    result = solve(sample.recording, sample.head, "lcmv", *flags, reg=0.05, **options)
    assert ("orientations" in result) == (orientation == "max-power")
    assert_equals_mne(resolve, result, sample, matrix.reshape(-1, matrix.shape[-1]))


def along_normals(head):
    return np.einsum("csk,sk->cs", head["leadfield"], head["normals"])


def metrics(powers, positions):
    """Of the columns of a whole matrix of squared sizes."""
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    with np.errstate(invalid="ignore"):
        spread = np.sqrt((distances**2 * powers).sum(0) / powers.sum(0))
    return np.where(powers.any(0), distances[powers.argmax(0), np.arange(len(powers))], np.nan), spread


def assert_equals_whole_matrix(ours, result, leadfield, function="psf"):
    count = len(result["positions"])
    kernel = result["kernel"].reshape(len(result["sources"]), -1, len(leadfield))
    leadfield = (leadfield - leadfield.mean(0)).reshape(len(leadfield), count, -1)
    powers = np.zeros((count, count))
    powers[result["sources"]] = (np.einsum("iac,cjb->iajb", kernel, leadfield) ** 2).sum((1, 3))
    error, spread = metrics(powers if function == "psf" else powers.T, result["positions"])
    np.testing.assert_allclose(ours["peak_error"], error, atol=1e-12)
    np.testing.assert_allclose(ours["spread"], spread, rtol=1e-9)


@pytest.mark.parametrize("function", ["psf", "ctf"])
@pytest.mark.parametrize(("method", "options"), [("dspm", {}), ("lcmv", {"pick_ori": "max-power"})])
def test_sources_without_normals_are_tested_in_all_orientations(solve, resolve, method, options, function):
    result = solve(RECORDING, HEAD, method, **options)
    placeholders = np.tile([0.0, 0.0, 1.0], (200, 1))
    for normals, flags in [(None, ()), (placeholders, ()), (HEAD["normals"], ("--orientation", "free"))]:
        ours = resolve(result, HEAD | {"normals": normals}, "--function", function, *flags)
        assert_equals_whole_matrix(ours, result, HEAD["leadfield"], function)
        assert "in all orientations" in ours["stdout"]


def test_eloreta_has_no_peak_error(solve, resolve):
    ours = resolve(solve(RECORDING, HEAD, "eloreta"), HEAD, "--json")
    assert not ours["peak_error"].any() and ours["spread"].min() > 0.01
    assert json.loads(ours["stdout"])["worst"] is None
    for name in ("flat.html", "flat.png"):
        run("report", ours["path"], "-o", ours["path"].with_name(name))


def test_a_kernel_of_some_sources_has_no_cross_talk_at_the_others(solve, resolve):
    result = solve(RECORDING, HEAD, "dspm", "--save", "kernel")
    kept = np.array([150, 3, 17, 120, 64])
    with h5py.File(result["path"], "r+") as file:
        for name in ("sources", "kernel"):
            result[name] = result[name][kept]
            del file[name]
            file[name] = result[name]
    ours = resolve(result, HEAD)
    assert_equals_whole_matrix(ours, result, along_normals(HEAD))
    assert "filters for 5 of the 200" in ours["stderr"]
    ours = resolve(
        result, HEAD, "--function", "ctf", "--json", "--report", result["path"].with_suffix(".png")
    )
    assert_equals_whole_matrix(ours, result, along_normals(HEAD), "ctf")
    assert np.array_equal(ours["map"], np.nan_to_num(ours["peak_error"]))
    assert "195 of the 200 sources have no filter" in ours["stderr"]
    assert json.loads(ours["stdout"])["spread"]["median"] == np.nanmedian(ours["spread"])
    assert np.isnan(esikit.load(ours["path"]).spread).sum() == 195


@pytest.mark.parametrize("kind", ["cleaning", "derivation"])
def test_the_lead_field_goes_through_what_the_data_went_through(solve, resolve, kind):
    """The cleaning is oblique, as ICA's is, so the kernel does not hold it."""
    rng = np.random.default_rng(1)
    pattern, weights = rng.standard_normal((2, 32))
    weights += 0.5 * pattern
    pattern, weights = pattern - pattern.mean(), weights - weights.mean()
    matrix = np.eye(32) - np.outer(pattern, weights) / (weights @ pattern)
    if kind == "derivation":
        matrix = np.eye(32) - 0.5 * (np.roll(np.eye(32), 1, 0) + np.roll(np.eye(32), -1, 0))
    parts = {"data": matrix @ RECORDING["data"], "noise_cov": None, "bads": ["E5"], kind: matrix}
    reference = {"reference": HEAD["channels"]} if kind == "cleaning" else {}
    flags = ["--tra", "apply"] if kind == "derivation" else []
    result = solve(RECORDING | parts | reference, HEAD, "dspm", *flags)
    maps = np.delete(matrix @ along_normals(HEAD), 4, axis=0)
    backwards = {name: HEAD[name][::-1] for name in ("leadfield", "channels", "electrodes")}
    ours = resolve(result, HEAD | backwards)
    assert_equals_whole_matrix(ours, result, maps)
    with pytest.raises(AssertionError):
        assert_equals_whole_matrix(ours, result, np.delete(along_normals(HEAD), 4, axis=0))
    without = {name: np.delete(HEAD[name], 4, axis=0) for name in backwards}
    assert "lacks channels that the result draws on: E5" in resolve(result, HEAD | without, status=2)


def test_another_head_of_the_same_sources_is_noted(solve, resolve):
    result = solve(RECORDING, HEAD, "sloreta", *FIXED)
    own = resolve(result, HEAD)
    assert "is not the head" not in own["stderr"] and not own["peak_error"].any()
    other = HEAD | {"leadfield": HEAD["leadfield"] + 0.3 * np.roll(HEAD["leadfield"], 1, axis=0)}
    ours = resolve(result, other)
    assert "is not the head that the result was solved on" in ours["stderr"] and ours["peak_error"].any()
    assert_equals_whole_matrix(ours, result, along_normals(other))
    assert_equals_whole_matrix(
        resolve(result, other | {"leadfield": along_normals(other)}), result, along_normals(other)
    )


def test_what_has_no_resolution_is_refused(solve, resolve, tmp_path):
    result = solve(RECORDING, HEAD, "dspm")
    damaged = HEAD["leadfield"].copy()
    damaged[3, 7] = np.nan
    for head, flags, words in [
        (toy_head(sources=150), [], "it has 150 sources, and the result has 200"),
        (toy_head(seed=1), [], "does not lie where the result's does"),
        (toy_head(channels=30), [], "lacks channels that the result draws on: E31, E32"),
        (HEAD | {"leadfield": damaged}, [], "source 7 holds NaN"),
        (HEAD | {"leadfield": 0 * HEAD["leadfield"]}, [], "gives zero"),
        (HEAD | {"leadfield": along_normals(HEAD)}, ["--orientation", "free"], "one orientation"),
        (HEAD | {"normals": None}, FIXED, "needs normals"),
        (HEAD, ["--function", "pdf"], "psf"),
        ("template", [], "not the template's"),
    ]:
        assert words in resolve(result, head, *flags, status=2)
    bare = solve(RECORDING, HEAD, "dspm", "--save", "map")
    message = resolve(bare, HEAD, status=2)
    assert bare["path"].name in message and "has no kernel" in message and "--save map,kernel" in message
    assert "no result of esikit" in resolve({"path": tmp_path / "head0.h5"}, HEAD, status=2)
    again = resolve(result, HEAD)["path"].rename(tmp_path / "again.h5")
    assert "a map of resolution already" in resolve({"path": again}, HEAD, status=2)
    for name in ("result0.h5", "given.h5", "head0.h5", "recording0.h5"):
        before = (tmp_path / name).read_bytes()
        done = run(
            "resolution", result["path"], "--head", tmp_path / "given.h5", "-o", tmp_path / name, status=2
        )
        assert "would replace the input" in done.stderr and (tmp_path / name).read_bytes() == before


def test_the_results_own_head_is_found_unless_it_has_changed(solve, resolve, tmp_path):
    result = solve(RECORDING, HEAD, "dspm")
    expected = resolve(result, HEAD)["spread"]
    assert np.array_equal(resolve(result, None)["spread"], expected)
    moved = tmp_path / "moved"
    moved.mkdir()
    for name in ("head0.h5", "result0.h5"):
        (tmp_path / name).rename(moved / name)
    result = {"path": moved / "result0.h5"}
    assert np.array_equal(resolve(result, None)["spread"], expected)
    write(moved / "head0.h5", **HEAD | {"leadfield": 2 * HEAD["leadfield"]})
    assert "does not have the hash" in resolve(result, None, status=2)
    (moved / "head0.h5").unlink()
    assert "cannot be found. Give --head" in resolve(result, None, status=2)


def test_the_template_is_made_again_under_the_results_electrodes(solve, resolve, tmp_path):
    run("head", "template", "--electrodes", "biosemi32", "-o", tmp_path / "template.h5")
    names = read(tmp_path / "template.h5")["channels"]
    recording = RECORDING | {"channels": names, "bads": [names[2]]}
    result = solve(recording, "template", "dspm", "--electrodes", "biosemi32", "--save", "kernel")
    expected = resolve(result, tmp_path / "template.h5")
    for head in ("template", None):
        ours = resolve(result, head)
        assert relative_error(ours["spread"], expected["spread"]) < 1e-6
        assert "is not the head" not in ours["stderr"]
    assert ours["stdout"].count("\nbest ") == ours["stdout"].count("\nworst ") == 3


def test_the_output_is_a_result_that_says_what_it_maps(solve, resolve, tmp_path):
    result = solve(RECORDING, HEAD, "mne", "--contrast", "-0.2:0", "--window", "0:0.09")
    ours = resolve(result, HEAD, "--json", "--threads", 1, "--report", tmp_path / "page.html")
    summary = json.loads(ours["stdout"])
    assert summary["worst"]["source"] == ours["map"].argmax()
    for name in ("peak_error", "spread"):
        assert summary[name] == {"median": np.median(ours[name]), "worst": ours[name].max()}
        medians = [np.median(ours[name][HEAD["regions"] == region]) for region in range(4)]
        assert [region[name]["median"] for region in summary["regions"]] == medians
    assert [region["name"] for region in summary["regions"]] == HEAD["region_names"]
    assert np.array_equal(resolve(result, HEAD, "--threads", 3)["spread"], ours["spread"])

    facts = json.loads(run("info", ours["path"], "--json").stdout)["result"]
    assert facts["arrays"] == {name: [200] for name in ("map", "peak_error", "spread", "sources")}
    assert "The map is the peak error" in run("info", ours["path"]).stdout
    page = (tmp_path / "page.html").read_text().split("<script")[0]
    assert "Peak error [mm]" in page and "Largest errors" in page and "point-spread function" in page
    assert not any(
        words in page for words in ("Activity", "hange of power", "The map covers", "time courses")
    )
    run("convert", ours["path"], "-o", tmp_path / "source.mat")
    source = scipy.io.loadmat(tmp_path / "source.mat", simplify_cells=True)["source"]
    assert np.array_equal(source["pow"], ours["map"])
    run("convert", ours["path"], "-o", tmp_path / "error-stc.h5")
    run("convert", ours["path"], "-o", tmp_path / "results_error.mat")
    assert np.array_equal(read(tmp_path / "error-stc.h5")["mnepython/key_data"].ravel(), ours["map"])


def test_python_equals_the_command(solve, resolve, tmp_path):
    result = solve(RECORDING, HEAD, "dspm")
    theirs = resolve(result, HEAD, "--function", "ctf")
    fit = esikit.fit(RECORDING, HEAD, "dspm")
    for given in [(result["path"],), (result["path"], tmp_path / "given.h5"), (fit, HEAD)]:
        ours = esikit.resolution(*given, function="ctf", output=tmp_path / "ours.h5")
        assert np.array_equal(ours.peak_error, theirs["peak_error"]) and ours.unit("spread") == "m"
        assert relative_error(read(tmp_path / "ours.h5")["spread"], theirs["spread"]) < 1e-12
    assert ours.record["resolution"]["spread"]["worst"] == ours.spread.max()
    assert ours.axes("spread") == ("source",)
    with pytest.raises(esikit.InputError, match="Give head"):
        esikit.resolution(fit)
    with pytest.raises(esikit.Cancelled):
        esikit.resolution(fit, HEAD, progress=lambda stage, done: stage != "resolving")
    fit.spread = "a caller's own"
    with pytest.raises(AttributeError):
        ours.spread = 0


def test_matlab_equals_the_command(octave, solve, resolve):  # noqa: F811
    theirs = resolve(solve(RECORDING, HEAD, "dspm"), HEAD, "--function", "ctf")
    out = octave("""
        result = esikit.solve('recording.h5', 'head.h5', 'dspm');
        own = esikit.resolution(result, 'function', 'ctf', 'output', 'ours.h5');
        held = esikit.resolution(esikit.fit('recording.h5', 'head.h5', 'dspm'), esikit.Head('head.h5'), 'function', 'ctf');
        esikit.save_result(held, 'saved.h5');
        loaded = esikit.load_result('saved.h5');
        written = esikit.load_result('ours.h5');
        out = struct('spreads', [own.spread, loaded.spread, written.spread], 'error', held.peak_error, ...
                     'median', loaded.resolution.spread.median);""")
    assert np.array_equal(out["spreads"], np.tile(theirs["spread"][:, None], 3))
    assert np.array_equal(out["error"], theirs["peak_error"])
    assert out["median"] == np.median(theirs["spread"])


def test_cpp_equals_the_command(build, solve, resolve, tmp_path):  # noqa: F811
    result = solve(RECORDING, HEAD, "dspm")
    theirs = resolve(result, HEAD, "--function", "ctf")
    program = build(CALLERS / "resolution.cpp", tmp_path, *SANITIZE)
    done = subprocess.run([program, result["path"], tmp_path / "given.h5"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert list(map(float, done.stdout.split())) == [theirs["spread"].max(), *theirs["peak_error"]]

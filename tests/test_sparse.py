"""The sparse plugin, whole: against NumPy, scikit-learn's lasso, and simulated truth."""

import csv
import itertools
import json

import numpy as np
import pytest
import sparse_reference as reference
import support
from scipy.linalg import null_space
from scipy.spatial import Delaunay
from sklearn.covariance import graphical_lasso
from support import relative_error

ESTIMATORS = ["ssbl", "sparse-eloreta", "bc-vareta"]
FIXED = ("--orientation", "fixed")
HEAD = support.toy_head(channels=24, sources=150)
RECORDING = support.toy_recording(HEAD)
SAMPLES = RECORDING["data"].shape[1]


def whitened(orientation, recording=RECORDING):
    """The whitener, the whitened lead field and the whitened covariance of HEAD and a recording."""
    basis = null_space(np.ones((1, 24))).T
    whitener = np.linalg.inv(np.linalg.cholesky(basis @ RECORDING["noise_cov"] @ basis.T)) @ basis
    leadfield = np.einsum("rc,csk->rsk", whitener, HEAD["leadfield"])
    if orientation == "fixed":
        leadfield = along(leadfield, HEAD["normals"])
    return whitener, leadfield, np.cov(whitener @ recording["data"], bias=True)


def along(leadfield, orientations):
    return np.einsum("rsk,sk->rs", leadfield, orientations)[:, :, None]


def plain_head(columns):
    count = columns.shape[1]
    positions = 0.06 * support.spread_on_cap(count, 0)
    return {"leadfield": columns, "channels": [f"E{i}" for i in range(len(columns))], "positions": positions}


@pytest.mark.parametrize("orientation", ["fixed", "free"])
@pytest.mark.parametrize("score", ["power", "standardised", "two-pass"])
def test_scores_equal_numpy(solve, orientation, score):
    whitener, leadfield, data = whitened(orientation)
    first = expected = reference.ssbl(leadfield, data, SAMPLES)
    two_passes = (score, orientation) == ("two-pass", "free")
    if two_passes:
        expected = reference.ssbl(along(leadfield, first.orientations), data, SAMPLES)
    expected = expected.power if score == "power" else expected.standardised
    result = solve(RECORDING, HEAD, "ssbl", "--orientation", orientation, score=score)
    kept = reference.top(expected, 0.08 if orientation == "fixed" else 0.25)
    assert relative_error(result["extra/score"], expected) < 1e-8
    assert list(result["sources"]) == list(kept) == list(np.flatnonzero(result["map"]))
    assert relative_error(result["map"][kept], expected[kept]) < 1e-8
    if two_passes:
        assert np.allclose(np.abs((result["orientations"] * first.orientations[kept]).sum(1)), 1)
        assert ((result["orientations"] * HEAD["normals"][kept]).sum(1) >= 0).all()
    else:
        assert relative_error(result["kernel"], (first.filters[kept] @ whitener).squeeze()) < 1e-8


@pytest.mark.parametrize("orientation", ["fixed", "free"])
@pytest.mark.parametrize("fit", ["refit", "mask"])
def test_sparse_eloreta_equals_numpy(solve, orientation, fit):
    whitener, leadfield, data = whitened(orientation)
    result = solve(RECORDING, HEAD, "sparse-eloreta", "--orientation", orientation, fit=fit)
    kept = result["sources"]
    lambda2 = 0.05 if fit == "refit" else max(0.05, 1 / (np.trace(data) / len(data) - 1))
    kernel = (
        reference.eloreta(leadfield[:, kept])
        if fit == "refit"
        else reference.eloreta(leadfield, lambda2)[kept]
    )
    assert result["options"]["lambda2"] == pytest.approx(lambda2)
    assert {17, 120} <= set(kept) and result["converged"]
    assert relative_error(result["kernel"], (kernel @ whitener).squeeze()) < 1e-5
    assert list(np.flatnonzero(result["map"])) == list(kept)
    chosen = (0.08, "standardised") if orientation == "fixed" else (0.25, "two-pass")
    assert (result["options"]["kappa"], result["options"]["score"]) == chosen


@pytest.mark.parametrize("orientation", ["fixed", "free"])
def test_the_refit_localises_every_kept_column_and_kappa_one_is_eloreta(solve, orientation):
    flags = ("--orientation", orientation)
    result = solve(RECORDING, HEAD, "sparse-eloreta", *flags, fit="refit")
    kept = result["sources"]
    leadfield = along(HEAD["leadfield"], HEAD["normals"]) if orientation == "fixed" else HEAD["leadfield"]
    outputs = np.einsum("iac,cjb->iajb", result["kernel"].reshape(len(kept), -1, 24), leadfield[:, kept])
    assert ((outputs**2).sum(1).argmax(0) == np.arange(len(kept))[:, None]).all()
    whole = solve(RECORDING, HEAD, "sparse-eloreta", *flags, kappa=1, fit="refit")
    assert (
        relative_error(whole["kernel"], solve(RECORDING, HEAD, "eloreta", *flags, lambda2=0.05)["kernel"])
        < 1e-5
    )


@pytest.mark.parametrize(
    ("options", "fit"),
    [
        ({}, "mask"),
        ({"score": "power"}, "mask"),
        ({"lambda2": 0.2, "fit": "mask"}, "mask"),
        ({"lambda2": 0.2}, "refit"),
        ({"score": "power", "prune": "mesh"}, "refit"),
    ],
)
def test_a_lambda2_or_the_published_screening_selects_the_refit(solve, options, fit):
    head = {**HEAD, "triangles": Delaunay(HEAD["positions"][:, :2]).simplices}
    result = solve(RECORDING, head, "sparse-eloreta", **options)
    assert result["options"]["fit"] == fit
    assert ("selects the refit" in result["stderr"]) == (options == {"lambda2": 0.2})
    stated = {**options, "fit": fit, "lambda2": result["options"]["lambda2"]}
    assert np.array_equal(result["kernel"], solve(RECORDING, head, "sparse-eloreta", **stated)["kernel"])


def lone_dipole(snr):
    """Source 17 in white noise of a known level, at this ratio of powers in the average reference."""
    rng = np.random.default_rng(0)
    clean = np.outer(HEAD["leadfield"][:, 17] @ HEAD["normals"][17], 1e-8 * rng.standard_normal(4000))
    variance = clean.var(0).mean() * 24 / 23 / snr
    data = clean + np.sqrt(variance) * rng.standard_normal(clean.shape)
    return {"data": data, "channels": HEAD["channels"], "sfreq": 100.0, "noise_cov": variance * np.eye(24)}


@pytest.mark.parametrize(("snr", "expected"), [(100, 0.05), (2, 0.5), (0.01, 10)])
@pytest.mark.parametrize("form", ["known noise", "unknown noise", "band"])
def test_lambda2_follows_the_true_noise(solve, form, snr, expected):
    recording = lone_dipole(snr) | ({"noise_cov": None} if form == "unknown noise" else {})
    result = solve(recording, HEAD, "sparse-eloreta", **({"fmin": 5, "fmax": 30} if form == "band" else {}))
    assert result["options"]["lambda2"] == pytest.approx(expected, rel=0.1)


def test_eta_rises_to_the_known_noise(solve):
    cases = [lone_dipole(100), lone_dipole(1), {**lone_dipole(1), "noise_cov": None}]
    chosen = [solve(case, HEAD, "bc-vareta", *FIXED)["options"]["eta"] for case in cases]
    assert chosen == pytest.approx([0.1, 0.5, 0.1], rel=0.05)


@pytest.mark.parametrize("orientation", ["fixed", "free"])
def test_reuse_gives_numpys_scores(solve, orientation):
    _, leadfield, data = whitened(orientation)
    expected = reference.ssbl(leadfield, data, SAMPLES).standardised
    result = solve(
        RECORDING, HEAD, "ssbl", "--orientation", orientation, score="standardised", tolerance=1e-3
    )
    assert 1e-12 < relative_error(result["extra/score"], expected) < 3e-3


def test_a_large_problem_reuses_its_passes_unless_the_score_is_the_published_one(solve):
    head = support.toy_head(channels=100, sources=3500)
    recording = support.toy_recording(head)
    quick = solve(recording, head, "ssbl", "--threads", 3)
    exact = solve(recording, head, "ssbl", tolerance=0)
    assert quick["options"]["tolerance"] == 1e-3
    passes = [json.loads(result["diagnostics"])["leadfield_passes"] for result in (quick, exact)]
    assert passes[0] < 80 and passes[1] == 240
    assert relative_error(quick["extra/score"], exact["extra/score"]) < 3e-3
    assert len(set(quick["sources"]) - set(exact["sources"])) < 0.01 * len(exact["sources"])
    assert np.array_equal(quick["map"], solve(recording, head, "ssbl", "--threads", 1)["map"])
    assert solve(recording, head, "ssbl", score="power")["options"]["tolerance"] == 0


def test_the_graph_of_a_large_head_keeps_600_sources_and_says_so(solve):
    head = support.toy_head(channels=12, sources=8000)
    result = solve(support.toy_recording(head), head, "bc-vareta", n_samples=5)
    assert (result["options"]["kappa"], len(result["sources"])) == (0.075, 600)
    assert "keeps 600 of the 8000" in result["stderr"]


def scikit_learn(correlation, rho):
    covariance, precision = graphical_lasso(correlation, rho, tol=1e-9, enet_tol=1e-11, max_iter=500)
    return precision, covariance


@pytest.mark.parametrize(("orientation", "lasso"), [("fixed", scikit_learn), ("free", reference.Admm(1e-7))])
def test_the_real_graph_equals_that_of_other_lasso_solvers(solve, orientation, lasso):
    rng, columns = np.random.default_rng(0), along(HEAD["leadfield"], HEAD["normals"])[:, ::25, 0]
    mixed = (
        2e-8 * columns @ (np.eye(6) + 0.5 * rng.standard_normal((6, 6))) @ rng.standard_normal((6, SAMPLES))
    )
    recording = {**RECORDING, "data": RECORDING["data"] + mixed}
    _, leadfield, data = whitened(orientation, recording)
    result = solve(recording, HEAD, "bc-vareta", "--orientation", orientation, kappa=0.08, eta=0.1)
    kept = result["sources"]
    columns = (
        leadfield[:, kept] if orientation == "fixed" else along(leadfield[:, kept], result["orientations"])
    )
    expected = reference.bc_vareta(columns[:, :, 0], data, SAMPLES, lasso)
    assert np.count_nonzero(expected.partial_coherence) > 2 * len(kept)
    assert relative_error(result["map"][kept], expected.power) < 1e-3
    for name in ("precision", "partial_coherence", "edge_statistic"):
        assert relative_error(result[f"extra/{name}"], getattr(expected, name)) < 1e-3, name
    assert result["extra/edges"].tolist() == kept[np.argwhere(np.triu(expected.edge_statistic >= 3))].tolist()
    assert result["converged"] and "timecourses" not in result and "too few" not in result["stderr"]


def test_a_complex_graph_is_found_in_a_band(solve):
    rng = np.random.default_rng(0)
    theta = np.eye(10, dtype=complex)
    theta[0, 1], theta[1, 0], theta[1, 2], theta[2, 1] = 0.4j, -0.4j, 0.4, 0.4
    spectrum = np.linalg.cholesky(np.linalg.inv(theta)) @ (rng.standard_normal((10, 4001, 2)) @ [1, 1j])
    sources, head = np.fft.irfft(spectrum), plain_head(rng.standard_normal((32, 10)))
    data = head["leadfield"] @ sources + 0.3 * sources.std() * rng.standard_normal((32, 8000))
    recording = {"data": 1e-6 * data, "channels": head["channels"], "sfreq": 100.0}
    result = solve(recording, head, "bc-vareta", kappa=1, fmin=5, fmax=30)
    precision = result["extra/precision"]
    assert result["extra/edges"].tolist() == [[0, 1], [1, 2]]
    assert precision.dtype == complex and np.allclose(precision, precision.conj().T, rtol=1e-12, atol=0)
    assert abs(np.angle(precision[0, 1]) - np.pi / 2) < 0.2 and abs(np.angle(precision[1, 2])) < 0.2
    assert np.allclose(result["extra/partial_coherence"][[0, 1], [1, 2]], 0.37, atol=0.08)
    assert "too few" in solve(recording, head, "bc-vareta", kappa=1, fmin=10, fmax=10.9)["stderr"]


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_a_band_picks_its_own_source(solve, estimator):
    times = np.arange(2000) / 200
    columns = along(HEAD["leadfield"], HEAD["normals"])[:, [17, 120], 0]
    data = 1e-8 * columns @ np.sin(2 * np.pi * np.outer([10, 30], times))
    data += 0.02 * data.std() * np.random.default_rng(0).standard_normal(data.shape)
    recording = {"data": data, "channels": HEAD["channels"], "sfreq": 200.0}
    for source, frequency in [(17, 10), (120, 30)]:
        result = solve(recording, HEAD, estimator, *FIXED, fmin=frequency - 3, fmax=frequency + 3)
        assert result["map"].argmax() == source


def test_a_band_of_all_frequencies_gives_the_power_of_the_time_courses(solve):
    result = solve(RECORDING, HEAD, "sparse-eloreta", *FIXED, "--window", "0:0.5", fmin=0, fmax=500)
    power = result["timecourses"][:, 200:].var(1)
    assert relative_error(result["map"][result["sources"]], power) < 0.2


def test_mesh_pruning_follows_its_definition(solve):
    positions = 0.06 * support.spread_on_cap(150, 0.3)
    triangles = Delaunay(positions[:, :2]).simplices
    head = {**HEAD, "positions": positions, "triangles": triangles}
    result = solve(RECORDING, head, "sparse-eloreta", *FIXED, score="power", prune="mesh", kappa=0.2)
    joined = np.zeros((150, 150), bool)
    joined[triangles, np.roll(triangles, 1, axis=1)] = True
    joined = ((joined | joined.T) & (np.linalg.norm(positions[:, None] - positions, axis=2) <= 0.02)).astype(
        int
    )
    scores = result["extra/score"]
    start = np.isin(np.arange(150), reference.top(scores, 0.2)) & (scores > 1e-3 * scores.max())
    grown = start | (joined @ start >= 3)
    expected = grown & (joined @ grown >= 3)
    assert list(result["sources"]) == list(np.flatnonzero(expected)) != list(np.flatnonzero(start))


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_threads_order_reference_and_silent_sources_change_nothing(solve, estimator):
    head = support.toy_head(channels=24, sources=600)
    recording = support.toy_recording(head)
    first = solve(recording, head, estimator, "--threads", 1, kappa=0.05)
    assert np.array_equal(first["map"], solve(recording, head, estimator, "--threads", 3, kappa=0.05)["map"])
    silent = {
        "channels": head["channels"][::-1],
        "leadfield": np.pad(head["leadfield"][::-1] - head["leadfield"][3], [(0, 0), (40, 0), (0, 0)]),
        "positions": np.pad(head["positions"], [(40, 0), (0, 0)], mode="edge"),
    }
    assert relative_error(solve(recording, silent, estimator, kappa=0.05)["map"][40:], first["map"]) < 1e-4


def test_the_mean_counts_where_it_is_the_response(solve):
    steady = {
        **RECORDING,
        "data": RECORDING["data"] + 2e-7 * HEAD["leadfield"][:, 60] @ HEAD["normals"][60, :, None],
    }
    result = solve(steady, HEAD, "ssbl", *FIXED)
    assert (
        result["map"].argmax() == 60
        and result["options"]["mean"] == "keep"
        and "mean=remove" in result["stderr"]
    )
    removed = solve(steady, HEAD, "ssbl", *FIXED, mean="remove")
    assert relative_error(removed["map"], solve(RECORDING, HEAD, "ssbl", *FIXED)["map"]) < 1e-8


def test_a_covariance_alone_needs_its_count_for_a_graph(solve):
    covariance = {**RECORDING, "data": None, "data_cov": np.cov(RECORDING["data"], bias=True)}
    assert "n_samples" in solve(covariance, HEAD, "bc-vareta", *FIXED)["stderr"]
    given = solve(covariance, HEAD, "bc-vareta", *FIXED, n_samples=SAMPLES)
    expected = solve(RECORDING, HEAD, "bc-vareta", *FIXED)
    assert relative_error(given["extra/edge_statistic"], expected["extra/edge_statistic"]) < 1e-4


def hard_problems():
    rng = np.random.default_rng(0)
    columns = rng.standard_normal((8, 12, 3))
    yield "rank 1", columns, rng.standard_normal((8, 50))
    yield "rank 2", columns, rng.standard_normal((8, 50))
    yield "one source", columns[:, :1], rng.standard_normal((8, 50))
    yield "equal sources", np.repeat(columns[:, :1, 0], 12, axis=1), rng.standard_normal((8, 50))
    yield "a zero component", columns * [1, 1, 0], rng.standard_normal((8, 50))
    yield "no noise", columns, columns[:, 2, :1] * rng.standard_normal(50)
    yield "two samples", columns, rng.standard_normal((8, 2))


@pytest.mark.parametrize(
    ("estimator", "tolerance"), [*((name, "auto") for name in ESTIMATORS), ("ssbl", 0.01)]
)
def test_hard_problems_give_a_map(solve, estimator, tolerance):
    for name, columns, data in hard_problems():
        head = plain_head(columns)
        recording = {"data": 1e-6 * data, "channels": head["channels"], "sfreq": 100.0}
        result = solve(
            recording, head, estimator, *(["--rank", name[-1]] if "rank" in name else []), tolerance=tolerance
        )
        assert np.isfinite(result["map"]).all() and result["map"].max() > 0, name


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"prune": "mesh"}, "prune=top"),
        ({"kappa": 0}, "kappa"),
        ({"kappa": 1.5}, "kappa"),
        ({"fmin": 8}, "fmax"),
        ({"fmin": 12, "fmax": 8}, "fmin"),
        ({"lambda2": 0}, "lambda2"),
    ],
)
def test_bad_options_are_refused(solve, options, remedy):
    assert remedy in solve(RECORDING, HEAD, "sparse-eloreta", status=2, **options)


def test_zero_data_and_too_large_a_graph_are_refused(solve):
    solve({**RECORDING, "data": 0 * RECORDING["data"]}, HEAD, "ssbl", status=2)
    assert "kappa" in solve(RECORDING, support.toy_head(24, 4000), "bc-vareta", kappa=0.5, status=2)


def is_opposite_and_occipital(result, side):
    x, y, _ = result["positions"][result["map"].argmax()]
    return (x < 0) == (side == "right") and y < np.quantile(result["positions"][:, 1], 0.2)


@pytest.mark.parametrize("estimator", ESTIMATORS)
@pytest.mark.parametrize("orientation", ["fixed", "free"])
@pytest.mark.parametrize("left_out", [[], [39]], ids=["whole head", "without source 39"])
def test_the_defaults_put_a_visual_response_in_the_opposite_occipital_lobe(
    solve, data, estimator, orientation, left_out
):
    whole = support.read(data / "sample" / "head.h5")
    head = {name: np.delete(whole[name], left_out, axis=0) for name in ("positions", "normals")}
    head.update(channels=whole["channels"], leadfield=np.delete(whole["leadfield"], left_out, axis=1))
    for side, window in itertools.product(["right", "left"], ["0.075:0.095", "0.06:0.12", "0:0.3"]):
        flags = ("--orientation", orientation, "--window", window, "--save", "map")
        result = solve(data / "sample" / f"{side}-visual.h5", head, estimator, *flags)
        assert is_opposite_and_occipital(result, side) and "may be noise" not in result["stderr"], (
            side,
            window,
        )


@pytest.mark.parametrize(
    ("estimator", "options"), [("sparse-eloreta", {"fit": "refit"}), ("bc-vareta", {"eta": 0.1})]
)
def test_a_peak_that_the_screening_scored_low_is_warned_of(solve, data, estimator, options):
    files = data / "sample" / "right-visual.h5", data / "sample" / "head.h5"
    result = solve(*files, estimator, *FIXED, "--window", "0.075:0.095", **options)
    assert not is_opposite_and_occipital(result, "right") and "may be noise" in result["stderr"]


def test_the_default_keeps_the_papers_superficial_sources(data):
    placements = ("--condition", "far superficial", "--condition", "close superficial")
    head = data / "colin27" / "head.h5"
    done = support.run(
        "compare", "sparse", "--head", head, *placements, "-m", "default", "--trials", 4, "--csv"
    )
    rows = [row for row in csv.DictReader(done.stdout.splitlines()) if row["estimator"] == "default"]
    for score, least in [("kept", 0.9), ("correlation", 0.8)]:
        means = [float(row["mean"]) for row in rows if row["score"] == score]
        assert len(means) == 2 and min(means) >= least


@pytest.mark.parametrize("flags", [(), FIXED])
def test_ssbl_time_courses_have_the_size_of_the_truth(solve, flags):
    head = support.toy_head()
    courses = solve(support.toy_recording(head), head, "ssbl", *flags)["timecourses"]
    # The two true sources have 2e-8 A m each, which the estimate spreads over their neighbours.
    assert 1e-8 < courses[:, 201:].std(1).sum() < 2e-7


def test_a_dense_graph_is_warned_of(solve):
    for count, dense in [(200, False), (10**6, True)]:
        assert (
            "Lower n_samples" in solve(RECORDING, HEAD, "bc-vareta", *FIXED, n_samples=count)["stderr"]
        ) == dense

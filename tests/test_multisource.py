"""The multisource plugin against its formulas in NumPy, brute force, and simulated truths."""

import itertools
import json
import math

import numpy as np
import pytest
import scipy.linalg
from support import relative_error, toy_head, toy_recording

HEAD = toy_head(channels=32, sources=200)
RECORDING = toy_recording(HEAD, sources=(17, 120, 64), noise=0.3)
SEARCHES = ["dcbf", "mai", "gsc", "trap-music"]


class Model:
    """A recording and a head in the average reference, whitened or only reduced to full rank."""

    def __init__(self, orientation, whiten=True, reg=0.05, recording=RECORDING, head=HEAD):
        count = len(head["channels"])
        self.whitener = scipy.linalg.null_space(np.ones((1, count))).T
        if whiten:
            noise = self.whitener @ recording["noise_cov"] @ self.whitener.T
            self.whitener = np.linalg.solve(np.linalg.cholesky(noise), self.whitener)
        self.raw = head["leadfield"]
        if orientation == "fixed":
            self.raw = np.einsum("csk,sk->cs", self.raw, head["normals"])[..., None]
        self.leadfield = np.einsum("rc,csk->rsk", self.whitener, self.raw)
        self.covariance = np.cov(self.whitener @ recording["data"])
        self.loaded = self.covariance + reg * np.trace(self.covariance) / count * np.eye(count - 1)
        self.inverse = np.linalg.inv(self.loaded)

    def columns(self, sources):
        return self.leadfield[:, list(sources)].reshape(len(self.leadfield), -1)


def mai(model, a, reduced_rank=None):
    values = scipy.linalg.eigvalsh(a.T @ a, a.T @ model.inverse @ a)[::-1]
    return np.sum(values[:reduced_rank] - 1)


def dcbf(model, a):
    return scipy.linalg.eigvalsh(a.T @ model.inverse @ a, a.T @ model.inverse @ model.inverse @ a)[-1]


def gsc(model, a, index, blocking):
    r, inverse, (rank, columns) = model.loaded, model.inverse, a.shape
    quiescent = np.linalg.pinv(a).T
    wiener = r @ quiescent @ np.linalg.inv(quiescent.T @ r @ quiescent)
    block = np.eye(rank) - (quiescent @ wiener.T if blocking == "adaptive" else a @ quiescent.T)
    blocked, cross = block @ r @ block.T, block @ r @ quiescent
    values, vectors = (part[..., columns:] for part in np.linalg.eigh(blocked))
    rows = vectors.T @ cross / values[:, None]
    if index == "power":
        return -np.trace((vectors @ rows).T @ blocked @ vectors @ rows)
    kept = np.argsort(-(rows**2).sum(axis=1) * values)[:columns]
    w = vectors[:, kept] @ rows[kept]
    if index == "rr1":
        return -np.trace(np.linalg.inv(w.T @ inverse @ (w - quiescent) - quiescent.T @ inverse @ w))
    return -np.trace(np.linalg.inv(w.T @ inverse @ w))


def gsc_output(model, a, pairs=None):
    r, basis = model.loaded, scipy.linalg.orth(a)
    block = np.eye(len(r)) - basis @ np.linalg.solve(basis.T @ r @ basis, basis.T @ r)
    values, vectors = (part[..., a.shape[1] :] for part in np.linalg.eigh(block @ r @ block.T))
    metrics = np.sort(np.sum((vectors.T @ block @ r @ basis) ** 2, axis=1) / values)[::-1]
    return np.trace(basis.T @ r @ basis) - metrics[: a.shape[1] if pairs is None else pairs].sum()


def subspace_fit(model, a):
    signal = np.linalg.eigh(model.covariance)[1][:, -3:]
    return np.sum((signal.T @ scipy.linalg.orth(a)) ** 2)


def assert_brute_force(result, index, candidates, size, tolerance=1e-7):
    sets = np.array(list(itertools.combinations(candidates, size)))
    values = np.array([index(members) for members in sets])
    holding = [values[(sets == source).any(axis=1)] for source in candidates]
    assert sorted(result["dipoles/sources"]) == sorted(sets[values.argmax()])
    np.testing.assert_allclose(result["map"][candidates], [own.max() for own in holding], rtol=tolerance)
    assert (
        relative_error(result["extra/mean_index"][candidates], [own.mean() for own in holding])
        < 1e3 * tolerance
    )
    assert np.delete(result["map"], candidates).max() <= result["map"][candidates].min()


INDICES = [
    ("mai", mai, {}),
    ("mai", mai, {"reduced_rank": 2}),
    ("dcbf", dcbf, {}),
    ("trap-music", subspace_fit, {}),
    ("gsc", gsc_output, {}),
    *[
        ("gsc", gsc, {"index": index, "blocking": blocking})
        for index in ("rr1", "rr2", "power")
        for blocking in ("adaptive", "quiescent")
    ],
]


@pytest.mark.parametrize("orientation", ["free", "fixed"])
@pytest.mark.parametrize(("estimator", "formula", "options"), INDICES)
def test_each_index_equals_its_formula(solve, estimator, formula, options, orientation):
    candidates, model = [3, 17, 40, 64, 77, 101, 120, 150, 171, 199], Model(orientation, formula is not gsc)
    flags = ["--orientation", orientation]
    result = solve(
        RECORDING, HEAD, estimator, *flags, n_sources=3, candidates=candidates, search="exhaustive", **options
    )
    assert_brute_force(result, lambda s: formula(model, model.columns(s), **options), candidates, 3, 1e-6)


def test_the_cancellers_output_lies_between_least_squares_and_mai(solve):
    model, sources = Model("free"), [17, 64, 120]
    a = model.columns(sources)
    basis = scipy.linalg.orth(a)
    least_squares = np.trace(basis.T @ model.loaded @ basis)
    assert gsc_output(model, a, pairs=0) == pytest.approx(least_squares)
    assert gsc_output(model, a, pairs=31) == pytest.approx(mai(model, a) + 9)
    ours = solve(RECORDING, HEAD, "gsc", n_sources=3, candidates=sources)["map"].max()
    assert mai(model, a) + 9 < ours < least_squares


@pytest.mark.parametrize(("count", "size"), [(70, 1), (70, 2), (35, 3), (12, 4), (9, 6), (3, 3)])
def test_exhaustive_search_equals_brute_force(solve, count, size):
    candidates, model = np.random.default_rng(size).permutation(200)[:count].tolist(), Model("fixed", reg=0)
    options = {"n_sources": size, "candidates": candidates, "search": "exhaustive", "reg": 0}
    result = solve(RECORDING, HEAD, "mai", "--orientation", "fixed", **options)
    assert_brute_force(result, lambda sources: mai(model, model.columns(sources)), candidates, size)
    assert json.loads(result["diagnostics"])["sets"] == math.comb(count, size)


@pytest.mark.parametrize("estimator", SEARCHES)
def test_the_pool_has_the_highest_van_veen_indices(solve, estimator):
    model, candidates = Model("free"), np.arange(0, 200, 2)
    inverse_traces = [
        [np.trace(np.linalg.inv(a.T @ metric @ a)) for a in model.leadfield.swapaxes(0, 1)[candidates]]
        for metric in (model.inverse, np.eye(31))
    ]
    expected = np.sort(candidates[np.argsort(-np.divide(*inverse_traces))[:12]])
    result = solve(RECORDING, HEAD, estimator, n_sources=2, candidates=candidates.tolist(), pool=12)
    assert result["extra/pool"].tolist() == expected.tolist()
    assert set(result["dipoles/sources"]) <= set(expected)


@pytest.mark.parametrize("orientation", ["free", "fixed"])
@pytest.mark.parametrize("estimator", ["multicore", *SEARCHES])
def test_filters_have_unit_gain_and_nulls(solve, estimator, orientation):
    options = {"sources": [120, 17, 64]} if estimator == "multicore" else {"n_sources": 3, "pool": 20}
    result, model = (
        solve(RECORDING, HEAD, estimator, "--orientation", orientation, **options),
        Model(orientation),
    )
    sources, kernel = result["sources"], result["kernel"].reshape(-1, 32)
    assert sources.tolist() == result["dipoles/sources"].tolist() == options.get("sources", sources.tolist())
    assert np.abs(kernel @ model.raw[:, sources].reshape(32, -1) - np.eye(len(kernel))).max() < 1e-8
    a = model.columns(sources)
    expected = np.linalg.solve(a.T @ model.inverse @ a, a.T @ model.inverse) @ model.whitener
    assert relative_error(kernel, expected) < 1e-8
    assert result["timecourses"].shape == (3, 701)


def test_dcbf_returns_the_published_filter(solve):
    result, model = solve(RECORDING, HEAD, "dcbf"), Model("free")
    a = model.columns(result["sources"])
    weights = scipy.linalg.eigh(a.T @ model.inverse @ a, a.T @ model.inverse @ model.inverse @ a)[1][:, -1]
    weights *= np.sign(weights[np.abs(weights).argmax()])
    course = (model.inverse @ a @ weights) @ model.whitener @ RECORDING["data"]
    assert relative_error(result["extra/pair_weights"].ravel(), weights / np.linalg.norm(weights)) < 1e-7
    assert relative_error(result["extra/pair_timecourse"], course) < 1e-7
    assert relative_error(result["extra/pair_kernel"] @ RECORDING["data"], course) < 1e-7


def test_the_joint_filter_gives_a_pair_one_time_course_in_its_units(solve):
    recording, courses = correlated(HEAD, [30, 141], 1.0, np.random.default_rng(0))
    result = solve(recording, HEAD, "dcbf", "--orientation", "fixed", filter="joint")
    assert np.linalg.matrix_rank(result["kernel"], rtol=1e-9) == 1
    assert abs(np.corrcoef(result["timecourses"][0], result["extra/pair_timecourse"])[0, 1]) > 1 - 1e-9
    assert np.linalg.norm(result["timecourses"] - courses) < 0.2 * np.linalg.norm(courses)


@pytest.mark.parametrize("orientation", ["free", "fixed"])
def test_trap_music_equals_its_recursion(solve, orientation):
    model, fields, sources, cosines = Model(orientation), np.zeros((31, 0)), [], []
    signal = np.linalg.eigh(model.covariance)[1][:, -3:]
    for step in range(3):
        projector = np.eye(31) - fields @ np.linalg.pinv(fields)
        space = np.linalg.svd(projector @ signal)[0][:, : 3 - step]
        fits = {}
        for source in set(range(200)) - set(sources):
            basis = scipy.linalg.orth(projector @ model.columns([source]))
            _, values, right = np.linalg.svd(space.T @ basis)
            fits[source] = values[0], basis @ right[0]
        sources.append(max(fits, key=lambda source: fits[source][0]))
        cosines.append(fits[sources[-1]][0])
        fields = np.column_stack([fields, fits[sources[-1]][1]])
    result = solve(RECORDING, HEAD, "trap-music", "--orientation", orientation, n_sources=3)
    assert result["dipoles/sources"].tolist() == sources
    assert sorted(sources) == [17, 64, 120]
    assert relative_error(result["extra/subspace_correlation"], cosines) < 1e-9


def correlated(head, sources, correlation, rng):
    """A recording of equally strong sources at 10 dB in white noise, and their time courses."""
    columns = np.einsum("csk,sk->cs", head["leadfield"][:, sources], head["normals"][sources])
    columns -= columns.mean(axis=0)
    own, common = rng.standard_normal((len(sources), 1000)), rng.standard_normal(1000)
    courses = 1e-8 * (np.sqrt(correlation) * common + np.sqrt(1 - correlation) * own)
    signal = columns @ courses
    level = signal.std() / np.sqrt(10)
    data = signal + level * rng.standard_normal(signal.shape)
    noise = level**2 * np.eye(len(data))
    return {"data": data, "channels": head["channels"], "sfreq": 1000.0, "noise_cov": noise}, courses


def test_mai_finds_three_correlated_sources_that_lcmv_cancels(solve):
    head, rng = toy_head(channels=64, sources=1500), np.random.default_rng(0)
    for _ in range(3):
        truth = np.sort(rng.choice(1500, 3, replace=False))
        recording, courses = correlated(head, truth, 0.8, rng)
        found = solve(recording, head, "mai", "--save", "vectors", n_sources=3)
        assert found["sources"].tolist() == truth.tolist()
        lcmv = solve(recording, head, "lcmv", "--save", "kernel", weight_norm="unit-gain")["kernel"][truth]
        ours, theirs = (
            np.einsum("skt,sk,st->s", vectors, head["normals"][truth], courses) / (courses**2).sum(axis=1)
            for vectors in (found["vectors"], lcmv @ recording["data"])
        )
        assert np.abs(ours - 1).max() < 0.1 and theirs.max() < 0.5


def test_gsc_finds_three_correlated_sources_on_a_shortlist(solve):
    head, rng = toy_head(channels=64, sources=1500), np.random.default_rng(0)
    truth = np.sort(rng.choice(1500, 3, replace=False))
    found = solve(correlated(head, truth, 0.8, rng)[0], head, "gsc", n_sources=3)
    assert found["sources"].tolist() == truth.tolist()
    assert len(found["extra/pool"]) < 500 and "pool=1500 keeps them all" in found["stderr"]


@pytest.mark.parametrize("estimator", ["dcbf", "mai"])
def test_a_fully_correlated_pair_is_found_and_not_cancelled(solve, estimator):
    recording, courses = correlated(HEAD, [30, 141], 1.0, np.random.default_rng(0))
    result = solve(recording, HEAD, estimator, "--orientation", "fixed", n_sources=2)
    assert result["sources"].tolist() == [30, 141]
    assert np.linalg.norm(result["timecourses"] - courses) < 0.2 * np.linalg.norm(courses)


@pytest.mark.parametrize("estimator", SEARCHES)
def test_threads_channel_order_reference_and_scale_change_nothing(solve, estimator):
    options, order = {"n_sources": 3, "pool": 40}, np.random.default_rng(0).permutation(32)
    one, three = (solve(RECORDING, HEAD, estimator, "--threads", count, **options) for count in (1, 3))
    assert all(np.array_equal(one[name], three[name]) for name in ("map", "kernel"))
    changed = RECORDING | {
        "data": 1e3 * (RECORDING["data"] - RECORDING["data"][5])[order],
        "noise_cov": 1e6 * RECORDING["noise_cov"][np.ix_(order, order)],
        "channels": [HEAD["channels"][index] for index in order],
    }
    other = solve(changed, HEAD, estimator, **options)
    assert other["sources"].tolist() == one["sources"].tolist()
    assert relative_error(other["timecourses"], 1e3 * one["timecourses"]) < 1e-7


@pytest.mark.parametrize("search", ["alternating", "exhaustive"])
@pytest.mark.parametrize("estimator", SEARCHES)
def test_duplicate_and_zero_lead_fields_are_skipped(solve, estimator, search):
    leadfield = HEAD["leadfield"].copy()
    leadfield[:, 0], leadfield[:, 1] = 0, leadfield[:, 17]
    head, options = HEAD | {"leadfield": leadfield}, {"n_sources": 3, "search": search}
    found = set(solve(RECORDING, head, estimator, candidates=[0, 1, 17, 64, 120], **options)["sources"])
    assert found in ({1, 64, 120}, {17, 64, 120})
    assert "independent" in (solve(RECORDING, head, estimator, candidates=[0, 1, 17], status=2, **options))


@pytest.mark.parametrize("estimator", SEARCHES)
def test_hard_data_give_a_result_or_a_refusal(solve, estimator):
    options = {"n_sources": 1, "pool": 20}
    noise_free = toy_recording(HEAD, sources=[17], noise=0)
    result = solve(noise_free, HEAD, estimator, **options)
    assert result["sources"].tolist() == [17]
    assert "reg" in solve(noise_free, HEAD, estimator, reg=0, status=2, **options)
    assert solve(RECORDING | {"data": 0 * RECORDING["data"]}, HEAD, estimator, status=2, **options)
    assert "rank 2" in solve(RECORDING, HEAD, estimator, "--rank", 2, status=2, **options)
    covariance = RECORDING | {"data": None, "data_cov": np.cov(RECORDING["data"])}
    assert np.isfinite(solve(covariance, HEAD, estimator, **options)["map"]).all()


@pytest.mark.parametrize(
    ("estimator", "options", "words"),
    [
        ("mai", {"n_sources": 6, "search": "exhaustive"}, ["82,408,626,300 sets", "alternating", "pool="]),
        ("mai", {"n_sources": 3, "pool": 2}, ["only 2 candidates"]),
        ("mai", {"n_sources": 11}, ["33", "rank 31"]),
        ("mai", {"n_sources": 2, "reduced_rank": 7}, ["6 lead-field columns"]),
        ("gsc", {"n_sources": 6, "index": "rr2"}, ["rank 36"]),
        ("multicore", {"sources": list(range(11))}, ["33", "fewer sources"]),
    ],
)
def test_refusals_name_the_cause(solve, estimator, options, words):
    message = solve(RECORDING, HEAD, estimator, status=2, **options)
    assert all(word in message for word in words), message


@pytest.mark.parametrize("method", ["gsc", "mai", "dcbf", "trap-music"])
def test_the_map_peaks_among_the_candidates_even_if_there_is_one_set(solve, method):
    head = toy_head()
    assert solve(toy_recording(head), head, method, n_sources=2, candidates=[17, 100])["map"].argmax() in (
        17,
        100,
    )

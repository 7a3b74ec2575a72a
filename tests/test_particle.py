"""bpf, against an exhaustive search of its likelihood, an enumerated posterior, and simulated truth."""

import itertools
import re

import numpy as np
import particle_reference as reference
import pytest
import support
from scipy import signal

FIXED = ("--orientation", "fixed")
HEAD = support.toy_head(channels=30, sources=150)
TIMES = np.arange(200) / 400


def fields(places):
    offsets = HEAD["electrodes"][:, None] - places
    return offsets / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3 / 4


def grid_head(spacing=0.005):
    """The upper half of a ball of sources, under the toy head's electrodes."""
    axis = np.arange(-14, 15) * spacing
    positions = np.array([p for p in itertools.product(axis, axis, axis[14:]) if np.linalg.norm(p) < 0.071])
    return {"leadfield": fields(positions), "channels": HEAD["channels"], "positions": positions}


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    head = grid_head()
    return {**head, "path": support.write(tmp_path_factory.mktemp("grid") / "head.h5", **head)}


def nearest(head, points):
    return np.linalg.norm(head["positions"] - np.asarray(points)[..., None, :], axis=-1).argmin(axis=-1)


def pair(correlation):
    """Sines of 3 and 5 Hz, mixed to the given correlation, in A m."""
    first, second = np.sin(2 * np.pi * np.outer([3, 5], TIMES))
    return 1e-8 * np.array([first, correlation * first + np.sqrt(1 - correlation**2) * second])


def noisy(head, clean, decibels, seed=0):
    clean = clean - clean.mean(axis=-2, keepdims=True)
    level = np.sqrt(np.mean(clean**2) / 10 ** (decibels / 10))
    data = clean + level * np.random.default_rng(seed).standard_normal(clean.shape)
    noise_cov = level**2 * np.eye(len(head["channels"]))
    return {"data": data, "channels": head["channels"], "sfreq": 400.0, "noise_cov": noise_cov}


def along_normals(head, sources):
    return np.einsum("csk,sk->cs", head["leadfield"][:, sources], head["normals"][sources])


def errors(found, truth):
    """In millimetres, under the best pairing."""
    options = (np.linalg.norm(np.array(order) - truth, axis=1) for order in itertools.permutations(found))
    return 1e3 * min(options, key=sum)


def log_likelihoods(recording, leadfield, sets, core):
    """-n/2 tr((I - A F) C (I - A F)') of each set of sources, with F written out."""
    basis = np.linalg.svd(np.eye(len(leadfield)) - 1 / len(leadfield))[0][:, :-1]
    data = basis.T @ recording["data"] / np.sqrt(recording["noise_cov"][0, 0])
    moment = data @ data.T / data.shape[1]
    q = np.eye(len(moment)) if core == "none" else np.linalg.inv(moment)
    blocks = np.einsum("cr,csk->srk", basis, leadfield.reshape(*leadfield.shape[:2], -1))[sets]
    a = np.concatenate(blocks.swapaxes(0, 1), axis=2)
    h = a.mT @ q @ a
    if core == "single":
        h *= np.kron(np.eye(sets.shape[1]), np.ones((blocks.shape[-1],) * 2))
    f = np.linalg.solve(h, a.mT @ q)
    residual = np.einsum("nij,nji->n", a.mT @ a, f @ moment @ f.mT) - 2 * np.einsum(
        "nij,nji->n", f, moment @ a
    )
    return -data.shape[1] / 2 * residual


@pytest.mark.parametrize("core", ["multi", "single", "none"])
@pytest.mark.parametrize("orientation", ["fixed", "free"])
def test_it_reaches_the_optimum_of_an_exhaustive_search(solve, core, orientation):
    recording = noisy(HEAD, along_normals(HEAD, [40, 111]) @ pair(0.97), -3)
    result = solve(recording, HEAD, "bpf", "--orientation", orientation, n_sources=2, core=core)
    leadfield = HEAD["leadfield"] if orientation == "free" else along_normals(HEAD, slice(None))
    sets = np.array(list(itertools.combinations(range(150), 2)))
    assert list(result["dipoles/sources"]) == list(
        sets[log_likelihoods(recording, leadfield, sets, core).argmax()]
    )


def test_the_map_is_the_posterior_that_enumeration_gives(solve):
    recording = noisy(HEAD, along_normals(HEAD, [40, 111]) @ pair(0.5)[:, 20:24], -7)
    result = solve(recording, HEAD, "bpf", *FIXED, n_sources=2, core="none", particles=10000, block="all")
    sets = np.array(list(itertools.combinations(range(150), 2)))
    logs = log_likelihoods(recording, along_normals(HEAD, slice(None)), sets, "none")
    weights = np.exp(logs - logs.max())
    occupancy = np.bincount(sets.ravel(), np.repeat(weights / weights.sum(), 2))
    assert np.sum(occupancy > 0.02) > 5, "the posterior should be wide enough to test"
    assert np.abs(result["map"] - occupancy).max() < 0.03


def whitened(recording, leadfield):
    """The lead field as sources x sensors x components, and the data, both in units of the noise."""
    basis = np.linalg.svd(np.eye(len(leadfield)) - 1 / len(leadfield))[0][:, :-1]
    whitener = basis.T / np.sqrt(recording["noise_cov"][0, 0])
    blocks = np.einsum("rc,csk->srk", whitener, leadfield.reshape(*leadfield.shape[:2], -1))
    return blocks, whitener @ recording["data"]


@pytest.mark.parametrize(("orientation", "dipoles"), [("free", 1), ("fixed", 2)])
def test_the_sampled_filter_gives_the_posterior_of_a_kalman_filter_for_each_place(
    solve, orientation, dipoles
):
    head = support.toy_head(channels=12, sources=10)
    recording = noisy(head, along_normals(head, [2, 7][:dipoles]) @ pair(0.5)[:dipoles, 20:26], 0)
    options = {"n_sources": dipoles, "core": "sampled", "step": 0, "block": "all", "particles": 50000}
    result = solve(recording, head, "bpf", "--orientation", orientation, **options)
    blocks, data = whitened(
        recording, head["leadfield"] if orientation == "free" else along_normals(head, slice(None))
    )
    sigma = reference.moment_prior(blocks, data, dipoles)
    sets = np.array(list(itertools.combinations(range(10), dipoles)))
    logs = np.array(
        [reference.kalman_log_likelihoods(np.hstack(blocks[chosen]), data, sigma) for chosen in sets]
    )
    posteriors = np.exp(logs - logs.max(0))
    second_half = (posteriors / posteriors.sum(0))[:, 3:].mean(1)
    occupancy = np.bincount(sets.ravel(), np.repeat(second_half, dipoles))
    assert np.sum(occupancy > 0.03) > dipoles and occupancy.max() > 0.3, "neither certain nor flat"
    assert np.abs(result["map"] - occupancy).max() < 0.03


def test_the_sampled_filter_finds_a_dipole_and_follows_it(solve, grid):
    places = np.array([-0.015, 0.02, 0.05]) + np.outer(TIMES / 0.5, [0.03, 0, 0])
    clean = fields(places) @ [0.6, 0, 0.8] * 1e-8
    result = solve(noisy(grid, clean, 8), grid["path"], "bpf", n_sources=1, core="sampled", block=50)
    truth = places[np.searchsorted(TIMES, result["extra/track_times"])]
    assert np.linalg.norm(result["extra/tracks"][1:, 0] - truth[1:], axis=1).max() < 0.005, (
        "the grid's spacing"
    )
    assert result["map"].sum() == pytest.approx(1)


def test_a_correlated_pair_comes_back_with_its_time_courses(solve, grid):
    truth, directions = (
        nearest(grid, [[-0.01, -0.06, 0.01], [0.01, 0.06, 0.02]]),
        np.array([[0, 0.6, 0.8], [0.8, 0, 0.6]]),
    )
    courses = pair(0.97)
    recording = noisy(grid, np.einsum("csk,sk->cs", grid["leadfield"][:, truth], directions) @ courses, 15)
    result = solve(recording, grid["path"], "bpf", n_sources=2)
    assert list(result["dipoles/sources"]) == list(result["sources"]) == list(truth)
    assert result["converged"] and result["options"]["block"] == "all"
    assert np.linalg.norm(result["timecourses"] - courses) < 0.15 * np.linalg.norm(courses)
    np.testing.assert_allclose(result["orientations"], directions, atol=0.05)
    np.testing.assert_allclose(result["extra/tracks"], grid["positions"][truth][None], atol=1e-3)
    np.testing.assert_allclose(result["extra/track_times"], [TIMES.mean()])
    np.testing.assert_allclose(result["extra/spread"], 0.0025, rtol=0.2)
    assert result["map"].sum() == pytest.approx(2) and result["map"][truth].min() > 0.9
    single = solve(recording, grid["path"], "bpf", n_sources=2, core="single")
    assert (
        np.abs(single["timecourses"]).max() < 0.7e-8
        or errors(single["dipoles/positions"], grid["positions"][truth]).max() > 5
    )


@pytest.mark.parametrize("decibels", [10, 20, 40])
def test_a_strong_dipole_between_the_sources_does_not_hide_a_weaker_one(solve, grid, decibels):
    truth = np.array([[0.0324, 0.0226, 0.0474], [-0.03, -0.03, 0.02]])
    columns = fields(truth)[..., 2]
    result = solve(noisy(grid, columns * [1, 0.5] @ pair(0), decibels), grid["path"], "bpf", n_sources=2)
    assert errors(result["dipoles/positions"], truth).max() < 7.5


def test_five_dipoles_are_found(solve):
    truth = [9, 40, 73, 111, 140]
    courses = 1e-8 * np.random.default_rng(0).standard_normal((5, 200))
    result = solve(
        noisy(HEAD, along_normals(HEAD, truth) @ courses, 15), HEAD, "bpf", n_sources=5, particles=60
    )
    assert list(result["dipoles/sources"]) == truth


def test_a_correlated_pair_is_found_on_the_colin27_cortex(solve, data):
    path = data / "colin27" / "head.h5"
    head = support.read(path)
    head.update(leadfield=head["leadfield"][::2], channels=head["channels"][::2])
    truth = nearest(head, [[-0.055, -0.02, 0.01], [0.055, -0.02, 0.01]])
    result = solve(noisy(head, along_normals(head, truth) @ pair(0.97), 8), path, "bpf", n_sources=2)
    assert errors(result["dipoles/positions"], head["positions"][truth]).max() < 5


def moving(places):
    course = 1e-8 * np.sin(2 * np.pi * 20 * TIMES)
    return fields(places) @ [0.6, 0, 0.8] * course, course


@pytest.mark.parametrize("options", [{}, {"block": 25}, {"core": "single"}, {"core": "none"}])
def test_it_follows_a_dipole_that_moves_30_mm(solve, grid, options):
    places = np.array([-0.015, 0.02, 0.05]) + np.outer(TIMES / 0.5, [0.03, 0, 0])
    clean, course = moving(places)
    result = solve(noisy(grid, clean, 8), grid["path"], "bpf", n_sources=1, **options)
    tracks, times = result["extra/tracks"][:, 0], result["extra/track_times"]
    assert len(times) == 200 // result["options"]["block"] >= 8
    distances = np.linalg.norm(tracks - places[np.searchsorted(TIMES, times)], axis=1)
    assert distances.mean() < 0.0025, "half the grid's spacing"
    assert np.all(distances < 3 * result["extra/track_spread"][:, 0])
    assert np.linalg.norm(result["timecourses"][0] - course) < 0.25 * np.linalg.norm(course)
    assert result["map"].sum() == pytest.approx(1)


def test_tracks_keep_their_dipoles_through_a_leap_in_a_window_of_epochs(solve, grid):
    leaping = np.where((TIMES < 0.25)[:, None], [-0.04, -0.03, 0.03], [-0.03, 0.04, 0.03])
    still = [0.05, 0, 0.03]
    clean, course = moving(leaping)
    clean += np.outer(grid["leadfield"][:, nearest(grid, still), 2], 1e-8 * np.cos(2 * np.pi * 30 * TIMES))
    recording = {**noisy(grid, np.stack([clean, -clean]), 15), "tmin": -0.1}
    result = solve(recording, grid["path"], "bpf", "--window", "0:0.2975", n_sources=2, block=30)
    np.testing.assert_allclose(result["extra/track_times"], (14.5 + 30 * np.arange(4)) / 400, atol=1e-12)
    expected = np.array([[leaping[55 + 30 * block], still] for block in range(4)])
    assert np.linalg.norm(result["extra/tracks"] - expected, axis=2).max() < 0.004
    assert support.relative_error(result["timecourses"][:, 0], np.stack([course, -course])) < 0.3


def test_other_sources_are_not_taken_for_movement(solve):
    rng = np.random.default_rng(0)
    background = along_normals(HEAD, slice(None)) @ np.cumsum(rng.standard_normal((150, 200)), axis=1)
    clean = along_normals(HEAD, [40, 111]) @ pair(0.5)
    recording = noisy(HEAD, clean + 0.3 * clean.std() * background / background.std(), 20)
    assert solve(recording, HEAD, "bpf", n_sources=2)["options"]["block"] == "all"


def test_the_spread_widens_with_the_noise_even_where_its_level_is_not_given(solve, grid):
    clean = np.outer(grid["leadfield"][:, nearest(grid, [0.01, 0, 0.03]), 0], pair(0)[0])
    quiet, loud = (noisy(grid, clean, decibels) for decibels in (5, -12))
    narrow, wide, guessed = (
        solve(recording, grid["path"], "bpf", n_sources=1, core="none")["extra/spread"][0]
        for recording in (quiet, loud, {**loud, "noise_cov": None})
    )
    assert wide > 1.5 * narrow and guessed == pytest.approx(wide, rel=0.25)


def test_oversampling_neither_narrows_the_spread_nor_looks_like_movement(solve, grid):
    recording = noisy(grid, np.outer(fields([[0.01, 0, 0.03]])[..., 0], pair(0)[0]), -10)
    oversampled = {**recording, "data": signal.resample(recording["data"], 2000, axis=1), "sfreq": 4000.0}
    plain, dense = (
        solve(given, grid["path"], "bpf", n_sources=1, core="none") for given in (recording, oversampled)
    )
    assert plain["options"]["block"] == dense["options"]["block"] == "all"
    assert dense["extra/spread"] == pytest.approx(plain["extra/spread"], rel=0.2)


@pytest.mark.parametrize("core", ["multi", "sampled"])
@pytest.mark.parametrize("block", ["all", 50])
def test_the_seed_alone_decides_the_result(solve, block, core):
    recording = noisy(HEAD, along_normals(HEAD, [40, 111]) @ pair(0.5), -15)
    one, three, other = (
        solve(
            recording, HEAD, "bpf", "--threads", threads, "--seed", seed, n_sources=2, block=block, core=core
        )
        for threads, seed in [(1, 5), (3, 5), (1, 6)]
    )
    for name in ("map", "timecourses", "extra/tracks", "extra/spread"):
        np.testing.assert_array_equal(one[name], three[name])
    assert not np.array_equal(one["map"], other["map"])


@pytest.mark.parametrize(
    "form", ["noise-free", "tiny noise", "huge noise", "covariance", "two samples", "rescaled"]
)
def test_odd_forms_of_the_data_give_the_same_dipoles(solve, form):
    clean = along_normals(HEAD, [40, 111]) @ pair(0.9)
    usual = noisy(HEAD, clean, 30)
    changes = {
        "noise-free": {"data": clean, "noise_cov": None},
        "tiny noise": {"data": clean, "noise_cov": 1e-16 * usual["noise_cov"]},
        "huge noise": {"noise_cov": 1e6 * usual["noise_cov"]},
        "covariance": {"data": None, "data_cov": np.cov(usual["data"])},
        "two samples": {"data": usual["data"][:, 25:27]},
        "rescaled": {
            "data": 1e9 * (usual["data"] - usual["data"][3])[::-1],
            "channels": HEAD["channels"][::-1],
            "noise_cov": None,
        },
    }
    assert list(solve({**usual, **changes[form]}, HEAD, "bpf", n_sources=2)["dipoles/sources"]) == [40, 111]


def test_copied_and_empty_lead_fields_do_no_harm(solve):
    head = support.toy_head(channels=30, sources=150)
    head["leadfield"][:, 41], head["leadfield"][:, :20], head["leadfield"][:, 120:, 2] = (
        head["leadfield"][:, 40],
        0,
        0,
    )
    result = solve(noisy(head, along_normals(head, [40, 111]) @ pair(0.5), 15), head, "bpf", n_sources=2)
    assert list(result["dipoles/sources"]) in ([40, 111], [41, 111])


@pytest.mark.parametrize("core", ["multi", "sampled"])
@pytest.mark.parametrize(("channels", "sources", "dipoles"), [(4, 1, 1), (4, 9, 2), (8, 2, 2)])
def test_tiny_heads_give_finite_results(solve, channels, sources, dipoles, core):
    head = support.toy_head(channels, sources)
    recording = noisy(head, along_normals(head, [0]) @ pair(0)[:1], 10)
    result = solve(
        recording, head, "bpf", *FIXED, n_sources=dipoles, particles=2, block=70, step=0, core=core
    )
    assert all(np.isfinite(result[name]).all() for name in ("timecourses", "extra/tracks", "extra/spread"))


def test_refusals_give_the_reason(solve):
    recording = noisy(HEAD, along_normals(HEAD, [40]) @ pair(0)[:1], 10)
    assert "fit data of rank 29 from any position" in solve(recording, HEAD, "bpf", n_sources=10, status=2)
    assert "more than the head's 150 sources" in solve(recording, HEAD, "bpf", n_sources=151, status=2)
    covariance = {**recording, "data": None, "data_cov": np.cov(recording["data"])}
    assert "needs samples" in solve(covariance, HEAD, "bpf", n_sources=1, block=10, status=2)
    assert "needs samples" in solve(covariance, HEAD, "bpf", n_sources=1, core="sampled", status=2)
    epochs = {**recording, "data": np.stack([recording["data"]] * 2)}
    assert "2 epochs" in solve(epochs, HEAD, "bpf", n_sources=1, core="sampled", status=2)
    zero = {**recording, "data": 0 * recording["data"]}
    assert re.search("zero|flat", solve(zero, HEAD, "bpf", n_sources=1, status=2))

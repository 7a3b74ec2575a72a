"""`mxne` against MNE-Python's mixed_norm, and `champagne` against its formulas in NumPy and simulated truths."""

import mne
import numpy as np
import peer
import pytest
from mne.inverse_sparse import mixed_norm
from scipy.linalg import null_space
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import ConvexHull
from scipy.spatial.distance import cdist
from support import relative_error, spread_on_cap, toy_head, toy_recording

mne.set_log_level("error")
FIXED = ("--orientation", "fixed")


@pytest.mark.parametrize(
    ("alpha", "loose", "depth", "rounds"),
    [
        (55, 0.2, 0.8, 1),
        (12, 1.0, 0.9, 1),
        (15, "fixed", 0.8, 1),
        (60, 0.5, 0.0, 1),
        (30, 0.2, 0.8, 5),
        (20, "fixed", 1.0, 10),
    ],
)
def test_mxne_equals_mne(solve, sample_data, alpha, loose, depth, rounds):
    sample, fixed = peer.sample(sample_data, ["EEG 053"]), loose == "fixed"
    evoked = sample.evoked.copy().crop(0.06, 0.12)
    # MNE's mixed_norm leaves the noise that of a single trial, and its reweighting depends on that scale.
    noise = sample.noise.copy()
    noise["data"] = noise.data / evoked.nave
    options = {"alpha": alpha, "depth": depth, "n_mxne_iter": rounds}
    theirs = mixed_norm(
        evoked, sample.forward, noise, **options, loose=0.0 if fixed else loose, tol=1e-11, maxit=20000, solver="bcd",
        pick_ori=None if fixed else "vector",
    )  # fmt: skip
    window = f"{evoked.times[0] - 1e-4}:{evoked.times[-1] + 1e-4}"
    flags = FIXED if fixed else ()
    ours = solve(
        sample.recording,
        sample.head,
        "mxne",
        "--window",
        window,
        *flags,
        **options,
        **({} if fixed else {"loose": loose}),
    )
    spaces = sample.forward["src"]
    active = np.concatenate(
        [np.isin(space["vertno"], own) for space, own in zip(spaces, theirs.vertices, strict=True)]
    )
    assert list(ours["sources"]) == list(np.flatnonzero(active))
    error = relative_error(ours["kernel"] @ evoked.data, theirs.data)
    print(f"{active.sum()} sources, to {error:.1e}")
    assert error < 1e-3


def test_mxne_picks_alpha_and_finds_the_sources(solve):
    head = toy_head()
    result = solve(toy_recording(head, noise=0.5), head, "mxne", "--window", "0:", *FIXED, n_mxne_iter=5)
    assert list(result["sources"]) == [17, 120]
    assert 10 <= result["options"]["alpha"] < 100


@pytest.mark.parametrize("method", ["mxne", "champagne", "mai", "gsc", "trap-music", "bpf"])
@pytest.mark.parametrize("seed", range(3))
def test_in_noise_nothing_is_active(solve, method, seed):
    head = toy_head()
    result = solve(toy_recording(head, seed=seed), head, method, "--window", ":0")
    assert len(result["sources"]) == 0 and not result["map"].any()
    assert "nothing is active" in result["stderr"]


def test_no_source_survives_the_full_penalty(solve):
    head = toy_head()
    assert len(solve(toy_recording(head), head, "mxne", alpha=100)["sources"]) == 0
    assert len(solve(toy_recording(head), head, "mxne", alpha=99.9)["sources"]) == 1


def cortex(count=1200):
    """A toy head on one closed surface, with its distances along the mesh."""
    head, outward = toy_head(48, count), spread_on_cap(count, -1)
    positions, triangles = 0.07 * outward, ConvexHull(outward).simplices
    offsets = head["electrodes"][:, None] - positions
    leadfield = offsets / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3 / (4 * np.pi * 0.33)
    edges = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0).T
    graph = coo_array(
        (np.linalg.norm(positions[edges[0]] - positions[edges[1]], axis=1), tuple(edges)), (count, count)
    )
    parts = {"leadfield": leadfield, "positions": positions, "normals": outward, "triangles": triangles}
    return {**head, **parts}, dijkstra(graph, directed=False)


def recording_of(head, weights, noise, samples=100, seed=0):
    """Independent activity along the normals, with one column of `weights` for each time course."""
    rng = np.random.default_rng(seed)
    moments = 1e-8 * weights @ rng.standard_normal((weights.shape[1], samples))
    signal = np.einsum("csk,sk->cs", head["leadfield"], head["normals"]) @ moments
    level = noise * signal.std()
    recording = {"data": signal + level * rng.standard_normal(signal.shape), "channels": head["channels"]}
    return {**recording, "sfreq": 1000.0, "noise_cov": level**2 * np.eye(len(signal))}, moments


def test_champagne_reaches_the_fixed_point_of_its_rule(solve):
    head, distances = cortex()
    extent = 0.007
    patches = np.exp(-0.5 * (distances / extent) ** 2) * (distances <= 2.5 * extent)
    recording = recording_of(head, np.column_stack([patches[:, 100], 3 * np.eye(1200)[:, 400]]), 0.3)[0]
    ours = solve(recording, head, "champagne", *FIXED, extents=extent)

    whitener = null_space(np.ones((1, 48))).T / np.sqrt(recording["noise_cov"][0, 0])
    shapes = np.hstack([np.eye(1200), patches])
    atoms = whitener @ np.einsum("csk,sk->cs", head["leadfield"], head["normals"]) @ shapes
    shapes, atoms = (part / np.linalg.norm(atoms, axis=0) for part in (shapes, atoms))
    data = whitener @ recording["data"]
    variances = np.ones(2400)
    for _ in range(300):
        filters = np.linalg.solve(2 * np.eye(47) + atoms * variances @ atoms.T, atoms)
        variances = variances * np.mean((filters.T @ data) ** 2, axis=1) / np.sum(filters * atoms, axis=0)
    theirs = shapes * variances @ filters.T @ data
    courses = np.zeros_like(theirs)
    courses[ours["sources"]] = ours["timecourses"]
    # The rule stops earlier than these 300 rounds, while neighbouring atoms still trade a little variance.
    assert relative_error(courses, theirs) < 0.03


@pytest.mark.parametrize("flags", [(), FIXED], ids=["free", "fixed"])
def test_champagne_tells_a_patch_from_a_point(solve, flags):
    head, distances = cortex()
    patch = np.exp(-0.5 * (distances[:, 60] / 0.014) ** 2)
    recording, moments = recording_of(head, np.column_stack([patch, 10 * np.eye(1200)[:, 350]]), 0.05)
    result = solve(recording, head, "champagne", *flags)
    near = distances[:, 60] < 0.04
    assert distances[60, np.argmax(result["map"] * near)] < 0.008
    assert np.argmax(result["map"] * ~near) == 350
    assert result["extra/extent"][60] > 0.01 and result["extra/extent"][350] < 0.002
    assert len(result["sources"]) < 300 and not np.delete(result["map"], result["sources"]).any()
    point = result["timecourses"][list(result["sources"]).index(350)]
    assert relative_error(np.abs(point), np.abs(moments[350])) < 0.1


def test_champagne_finds_dipoles_of_any_direction_in_a_grid(solve):
    axis = np.arange(-0.06, 0.061, 0.01)
    positions = np.stack(np.meshgrid(axis, axis, axis), axis=-1).reshape(-1, 3)
    positions = positions[np.linalg.norm(positions, axis=1) < 0.065]
    toy = toy_head(48)
    offsets = toy["electrodes"][:, None] - positions
    head = {
        "channels": toy["channels"],
        "positions": positions,
        "leadfield": offsets / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3,
    }
    truth = cdist([[0.04, 0.01, 0.03], [-0.03, -0.02, 0.04]], positions).argmin(axis=1)
    directions = np.random.default_rng(0).standard_normal(positions.shape)
    recording = recording_of({**head, "normals": directions}, np.eye(len(positions))[:, truth], 0.1)[0]
    result = solve(recording, head, "champagne")
    for source in truth:
        assert np.argmax(result["map"] * (cdist(positions[[source]], positions)[0] < 0.03)) == source
        vectors = result["kernel"][list(result["sources"]).index(source)] @ recording["data"]
        main = np.linalg.svd(vectors)[0][:, 0]
        assert abs(main @ directions[source]) > 0.99 * np.linalg.norm(directions[source])


@pytest.mark.parametrize(
    "extents", ["7,14", "wide", "-0.01", "nan", ",".join(str(k / 1000) for k in range(1, 10))]
)
def test_extents_that_make_no_sense_are_refused(solve, extents):
    head = toy_head()
    assert "extents holds" in solve(toy_recording(head), head, "champagne", extents=extents, status=2)


@pytest.mark.parametrize("method", ["dipole", "champagne", "mxne"])
@pytest.mark.parametrize("has_noise", [True, False])
def test_scale_reference_order_and_threads_change_nothing(solve, method, has_noise):
    head = toy_head()
    recording = toy_recording(head, sources=[17], noise=0.3)
    noise = recording["noise_cov"] if has_noise else None
    options = {"alpha": 30, "n_mxne_iter": 3} if method == "mxne" else {}
    plain = solve({**recording, "noise_cov": noise}, head, method, "--window", "0:", **options)
    assert cdist(head["positions"], head["positions"])[17, np.argmax(plain["map"])] < 0.02
    alone = solve(
        {**recording, "noise_cov": noise}, head, method, "--window", "0:", "--threads", 1, **options
    )
    assert np.array_equal(alone["kernel"], plain["kernel"])
    order = np.random.default_rng(0).permutation(32)
    change = 3 * (np.eye(32) - np.eye(32)[5])[order]
    recording.update(data=change @ recording["data"], channels=[recording["channels"][row] for row in order])
    recording["noise_cov"] = change @ noise @ change.T if has_noise else None
    changed = solve(recording, head, method, "--window", "0:", **options)
    assert relative_error(changed["timecourses"], 3 * plain["timecourses"]) < 1e-4


@pytest.mark.parametrize("samples", [100, 5000])
def test_sure_keeps_a_weaker_source_however_long_the_window(solve, samples):
    head = toy_head()
    weights = np.eye(200)[:, [17, 120]] * [1, 0.7]
    result = solve({**recording_of(head, weights, 0.1, samples)[0], "noise_cov": None}, head, "mxne", *FIXED)
    assert {17, 120} <= set(result["sources"])


@pytest.mark.parametrize("time", [0.07, 0.083, 0.1, 0.15])
@pytest.mark.parametrize("method", ["dipole", "champagne", "mxne"])
def test_one_sample_of_real_eeg_converges(solve, data, method, time):
    result = solve(
        data / "sample/right-visual.h5", data / "sample/head.h5", method, "--window", f"{time}:{time}"
    )
    assert "did not converge" not in result["stderr"]


@pytest.mark.parametrize("method", ["dipole", "champagne", "mxne"])
def test_data_with_no_noise_are_solved_and_those_of_rank_three_refused(solve, method):
    head = toy_head()
    result = solve(
        toy_recording(head, sources=[17], noise=1e-9), head, method, "--window", "0.01:0.1", *FIXED
    )
    assert np.argmax(result["map"]) == 17
    assert "rank 3" in solve(toy_recording(head), head, method, "--rank", 3, status=2)


def test_a_dipole_in_noise_is_said_to_mean_nothing(solve):
    head = toy_head()
    assert "means nothing" in solve(toy_recording(head), head, "dipole", "--window", ":0")["stderr"]

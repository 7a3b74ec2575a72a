"""The robust plugin against a general cone solver, LCMV, and simulated truths."""

import json

import cvxpy
import numpy as np
import pytest
import scipy.linalg
import scipy.spatial
from support import read, relative_error, toy_head, toy_recording, write

HEAD = toy_head(channels=24, sources=60)
RECORDING = toy_recording(HEAD, sources=(17, 40), noise=0.3)
PLAIN = {"weight_norm": "unit-gain", "eigenspace": "off"}
FIXED = ("--orientation", "fixed")

# The cone solver is asked for more digits than it always reaches; the comparisons need four.
pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def along_normals(head):
    columns = head["leadfield"].astype(float)
    columns = np.einsum("csk,sk->cs", columns, head["normals"]) if columns.ndim == 3 else columns
    return columns - columns.mean(axis=0)


def ellipsoid(own, samples, reach=0.9, rank=12):
    """k and A, from each further head's samples as columns, nearest first."""
    centre = np.mean([columns[:, 0] * np.sign(columns[:, 0] @ own) for columns in samples], axis=0)
    columns = np.hstack(samples)
    left, values, right = np.linalg.svd(
        columns * np.sign(centre @ columns) - centre[:, None], full_matrices=False
    )
    kept = min(rank, np.sum(values > 1e-7 * values[0]))
    axes = left[:, :kept] * values[:kept] * np.linalg.norm(right[:kept], axis=0).max()
    return centre, axes * min(1, reach * (centre @ centre) / np.linalg.norm(axes.T @ centre))


def members(main, further):
    """For each source of `main`, those of `further` that belong to it, nearest first."""
    distances, owners = scipy.spatial.KDTree(main["positions"]).query(further["positions"])
    order = np.argsort(distances)
    return [order[owners[order] == source] for source in range(len(main["positions"]))]


def cone_filter(covariance, centre, axes):
    """The solution of the paper's eq. 10 at unit gain, on the channels."""
    basis = scipy.linalg.null_space(np.ones((1, len(centre))))
    whitener = np.linalg.solve(np.linalg.cholesky(basis.T @ covariance @ basis), basis.T)
    whitener /= np.linalg.norm(whitener @ centre)
    w = cvxpy.Variable(len(whitener))
    passes = (whitener @ centre) @ w >= 1 + cvxpy.norm((whitener @ axes).T @ w)
    tolerances = dict.fromkeys(["tol_gap_abs", "tol_gap_rel", "tol_feas"], 1e-10)
    cvxpy.Problem(cvxpy.Minimize(cvxpy.norm(w)), [passes]).solve(cvxpy.CLARABEL, **tolerances)
    return w.value @ whitener / (w.value @ whitener @ centre)


def uncertainty(tmp_path, heads):
    paths = [write(tmp_path / f"further{number}.h5", **head) for number, head in enumerate(heads)]
    return [part for path in paths for part in ("--uncertainty", path)]


def finer_head(seed, copies):
    """Each source of HEAD several times, moved and tilted, with every other normal reversed."""
    rng = np.random.default_rng(seed)
    positions = np.repeat(HEAD["positions"], copies, axis=0) + 1e-3 * rng.standard_normal((60 * copies, 3))
    normals = np.repeat(HEAD["normals"], copies, axis=0) + 0.3 * rng.standard_normal((60 * copies, 3))
    normals *= (-1.0) ** np.arange(60 * copies)[:, None] / np.linalg.norm(normals, axis=1, keepdims=True)
    offsets = HEAD["electrodes"][:, None] - positions
    leadfield = offsets / np.linalg.norm(offsets, axis=2, keepdims=True) ** 3 / (4 * np.pi * 0.33)
    return {"leadfield": leadfield, "channels": HEAD["channels"], "positions": positions, "normals": normals}


def test_filters_equal_a_cone_solver_on_real_ellipsoids(solve, data, tmp_path):
    paths = [data / "colin27" / name for name in ("skull-15.h5", "head.h5", "skull-25.h5")]
    heads, kept = [read(path) for path in paths], np.arange(0, 15002, 8)
    fields = [along_normals(head) for head in heads]
    main = {
        "leadfield": fields[1][:, kept],
        "positions": heads[1]["positions"][kept],
        "channels": heads[1]["channels"],
    }
    rng = np.random.default_rng(0)
    signal = 1e-8 * np.outer(fields[0][:, 5001], rng.standard_normal(1000))
    samples = signal + 0.1 * signal.std() * rng.standard_normal(signal.shape)
    recording = {"data": samples, "channels": main["channels"], "sfreq": 1000.0}
    result = solve(
        recording, main, "rmvb", *[part for path in paths for part in ("--uncertainty", path)], **PLAIN
    )
    owned = members(main, heads[1])
    for source in [*range(0, len(kept), 150), result["map"].argmax()]:
        centre, axes = ellipsoid(main["leadfield"][:, source], [field[:, owned[source]] for field in fields])
        assert relative_error(result["kernel"][source], cone_filter(np.cov(samples), centre, axes)) < 1e-4
    assert json.loads(result["diagnostics"])["shrunk"] == np.sum(result["extra/shrinkage"] < 1) > 0


def hard_deviations(case, centre, rng):
    """Deviations from `centre`, as columns, that are too small to have their signs flipped."""
    across = scipy.linalg.null_space(np.vstack([centre, np.ones(24)])) @ rng.standard_normal((22, 4))
    across *= np.linalg.norm(centre) / np.linalg.norm(across, axis=0)
    return {
        "interior": 20 * across,
        "flat": (0.3 * across[:, :2] + 0.2 * centre[:, None]) @ [[1, 2, 1e-5, 0], [0, 0, 1e-5, 0]],
        "near the origin": 0.8 * centre[:, None] + 0.01 * across,
    }[case]


@pytest.mark.parametrize("case", ["interior", "flat", "near the origin"])
def test_filters_equal_a_cone_solver_on_hard_cases(solve, tmp_path, case):
    rng, own, reach = np.random.default_rng(0), along_normals(HEAD), 0.999
    hard = own[:, 17, None] + hard_deviations(case, own[:, 17], rng)
    positions = np.vstack([HEAD["positions"], HEAD["positions"][17] + 1e-4 * rng.standard_normal((4, 3))])
    further = {"leadfield": np.hstack([own, hard]), "positions": positions, "channels": HEAD["channels"]}
    result = solve(RECORDING, HEAD, "rmvb", *FIXED, *uncertainty(tmp_path, [further]), reach=reach, **PLAIN)
    centre, axes = ellipsoid(own[:, 17], [np.column_stack([own[:, 17], hard])], reach)
    ours = result["kernel"][17]
    assert relative_error(ours, cone_filter(np.cov(RECORDING["data"]), centre, axes)) < 1e-4
    assert (np.linalg.norm(axes.T @ ours) < 1e-8) == (case == "interior")
    assert (result["extra/shrinkage"][17] < 1) == (case == "near the origin")


@pytest.mark.parametrize("orientation", ["fixed", "free"])
def test_the_default_is_normalised_and_denoised(solve, tmp_path, orientation):
    """With more samples than channels, and further heads on other meshes, channel orders and references."""
    heads, order = [finer_head(1, 20), finer_head(2, 9)], np.random.default_rng(0).permutation(24)
    shuffled = heads[1] | {
        "leadfield": (heads[1]["leadfield"] - heads[1]["leadfield"][3])[order],
        "channels": [HEAD["channels"][index] for index in order],
    }
    result = solve(
        RECORDING, HEAD, "rmvb", "--orientation", orientation, *uncertainty(tmp_path, [heads[0], shuffled])
    )
    covariance, noise = np.cov(RECORDING["data"]), RECORDING["noise_cov"]
    basis = scipy.linalg.null_space(np.ones((1, 24)))
    values, vectors = scipy.linalg.eigh(basis.T @ covariance @ basis, basis.T @ noise @ basis)
    signal = basis @ vectors[:, values > values.mean()]
    for source in (0, 17, 33):
        turned = [HEAD, *heads]
        if orientation == "free":
            direction = result["orientations"][source]
            turned = [head | {"normals": np.tile(direction, (len(head["normals"]), 1))} for head in turned]
        samples = [along_normals(head)[:, members(HEAD, head)[source]] for head in turned[1:]]
        centre, axes = ellipsoid(along_normals(turned[0])[:, source], samples)
        on_data, on_noise = cone_filter(covariance, centre, axes), cone_filter(noise, centre, axes)
        expected = on_data @ noise @ signal @ signal.T / np.sqrt(on_noise @ noise @ on_noise)
        assert relative_error(result["kernel"][source], expected) < 1e-4


def test_with_one_head_the_ellipsoid_reaches_halfway_to_the_neighbours(solve):
    result, own = solve(RECORDING, HEAD, "rmvb", *FIXED, **PLAIN), along_normals(HEAD)
    nearest = own[:, scipy.spatial.KDTree(HEAD["positions"]).query(HEAD["positions"][17], 13)[1]]
    centre, axes = ellipsoid(own[:, 17], [(nearest * np.sign(own[:, 17] @ nearest) + own[:, 17, None]) / 2])
    assert relative_error(result["kernel"][17], cone_filter(np.cov(RECORDING["data"]), centre, axes)) < 1e-4
    assert "neighbours" in result["stderr"]


def test_one_further_head_on_the_same_mesh_still_gives_ellipsoids(solve, tmp_path):
    further = finer_head(1, 1) | {"positions": HEAD["positions"]}
    result = solve(RECORDING, HEAD, "rmvb", *FIXED, *uncertainty(tmp_path, [further]), **PLAIN)
    own, other = along_normals(HEAD)[:, 17], along_normals(further)[:, 17]
    centre, axes = ellipsoid(own, [np.column_stack([other, own])])
    assert relative_error(result["kernel"][17], cone_filter(np.cov(RECORDING["data"]), centre, axes)) < 1e-4


@pytest.mark.parametrize("orientation", ["fixed", "free"])
@pytest.mark.parametrize(
    "variant", [PLAIN | {"reg": 0}, {"weight_norm": "noise-filter", "eigenspace": "kaiser", "reg": 0.05}]
)
def test_with_no_reach_it_is_lcmv(solve, orientation, variant):
    robust = solve(RECORDING, HEAD, "rmvb", "--orientation", orientation, reach=0, **variant)
    lcmv = solve(RECORDING, HEAD, "lcmv", "--orientation", orientation, pick_ori="max-power", **variant)
    assert relative_error(robust["kernel"], lcmv["kernel"]) < 1e-9
    assert relative_error(robust["map"], lcmv["map"]) < 1e-9


@pytest.mark.parametrize("orientation", ["fixed", "free"])
def test_threads_change_nothing(solve, orientation):
    head = toy_head(channels=24, sources=300)
    flags = ["--orientation", orientation, "--threads"]
    one, three = (solve(RECORDING, head, "rmvb", *flags, count) for count in (1, 3))
    assert np.array_equal(one["kernel"], three["kernel"])


@pytest.mark.parametrize("orientation", ["fixed", "free"])
def test_hard_problems_give_a_result_or_a_refusal(solve, orientation):
    flags, leadfield = ("--orientation", orientation), HEAD["leadfield"].copy()
    leadfield[:, 0], leadfield[:, 1] = 0, leadfield[:, 17]
    result = solve(
        RECORDING, HEAD | {"leadfield": leadfield, "positions": HEAD["positions"].round(2)}, "rmvb", *flags
    )
    assert not result["kernel"][0].any() and result["kernel"][1:].any(axis=1).all()
    lone = {name: HEAD[name][17:18] for name in ("positions", "normals")} | {"channels": HEAD["channels"]}
    assert solve(RECORDING, lone | {"leadfield": leadfield[:, 17:18]}, "rmvb", *flags)["map"][0] > 0
    noise_free = toy_recording(HEAD, sources=[17], noise=0)
    assert "reg" in solve(noise_free, HEAD, "rmvb", *flags, status=2)
    assert solve(noise_free, HEAD, "rmvb", *flags, reg=0.05)["map"].argmax() == 17
    assert solve(RECORDING | {"data": 0 * RECORDING["data"]}, HEAD, "rmvb", *flags, status=2)
    assert "rank" in solve(RECORDING, HEAD, "rmvb", *flags, eigenspace=24, status=2)


@pytest.mark.parametrize("rank", [1, 2, 5])
def test_an_ellipsoid_that_holds_the_origin_at_low_rank_is_shrunk(solve, rank):
    result = solve(RECORDING, HEAD, "rmvb", *FIXED, "--rank", rank, **PLAIN)
    assert relative_error(np.einsum("sc,cs->s", result["kernel"], along_normals(HEAD)), np.ones(60)) < 1e-8
    assert "shrunk further" in result["stderr"]

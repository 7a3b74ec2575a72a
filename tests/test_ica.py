"""scica and mieb, against simulated truth and the paper's equations written out in NumPy."""

import re

import numpy as np
import pytest
import support
from scipy import signal, stats

KNOWN = [150, 12, 77, 31, 190, 104, 58]
HIDDEN = [5, 44, 66, 90, 121, 137, 163, 177]
GROUPS = {"independent": slice(0, 3), "FIR pair": slice(3, 5), "copula pair": slice(5, 7)}
FIXED = ("--orientation", "fixed")
HEAD = support.toy_head()


def columns(head):
    along = np.einsum("csk,sk->cs", head["leadfield"], head["normals"])
    return along - along.mean(axis=0)


def paper_courses(rng, samples=5000):
    """Three rhythms, alpha and its filtered copy, a copula pair, and eight hidden non-Gaussian sources."""

    def rhythm(*band):
        return signal.sosfilt(
            signal.butter(4, band, "band", fs=250, output="sos"), rng.standard_normal(samples)
        )

    alpha = rhythm(8, 13)
    copula = stats.norm.cdf(rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], samples).T)
    known = [
        rhythm(1, 4),
        rhythm(8, 13),
        rhythm(13, 30),
        alpha,
        signal.lfilter([0.6, 0.3, 0.1], 1, alpha),
        *copula,
    ]
    hidden = [
        rng.laplace(size=(3, samples)),
        rng.uniform(size=(3, samples)),
        rng.exponential(size=(2, samples)),
    ]
    return 1e-8 * stats.zscore(np.vstack([known, *hidden]), axis=1)


def recording(data, head=HEAD, **more):
    return {"data": data, "channels": head["channels"], "sfreq": 250.0, **more}


def simulated(noise=0.0, seed=0):
    rng = np.random.default_rng(seed)
    courses = paper_courses(rng)
    data = columns(HEAD)[:, KNOWN + HIDDEN] @ courses
    return data + noise * data.std() * rng.standard_normal(data.shape), courses


def scores(found, truth):
    """Eq. 21, with no change of sign."""
    found, truth = (rows / np.linalg.norm(rows, axis=1, keepdims=True) for rows in (found, truth))
    distances = np.linalg.norm(found - truth[: len(found)], axis=1)
    return {name: distances[rows].mean() for name, rows in GROUPS.items()}


def amari(product):
    size, product = len(product), np.abs(product)
    excess = sum((product.sum(axis) / product.max(axis) - 1).sum() for axis in (0, 1))
    return excess / (2 * size * (size - 1))


@pytest.mark.parametrize("orientation", ["fixed", "free"])
def test_mieb_returns_known_sources_in_order_with_their_size_and_sign(solve, orientation):
    found = []
    for seed in range(5):
        data, truth = simulated(seed=seed)
        result = solve(recording(data), HEAD, "mieb", "--orientation", orientation, sources=KNOWN)
        assert list(result["sources"]) == KNOWN
        assert result["options"]["n_components"] == 15
        assert result["options"]["correlated"] == KNOWN[3:]
        np.testing.assert_allclose(result["timecourses"].std(axis=1), 1e-8, rtol=0.01)
        if orientation == "free":
            np.testing.assert_allclose(result["orientations"], HEAD["normals"][KNOWN], atol=1e-3)
        found.append(list(scores(result["timecourses"], truth).values()))
    assert np.mean(found, axis=0).max() <= 0.06


def test_scica_fails_on_correlated_sources_alone(solve):
    data, truth = simulated()
    scica = solve(recording(data), HEAD, "scica", *FIXED, sources=KNOWN)
    found = scores(scica["timecourses"], truth)
    assert found["independent"] < 0.1 and found["FIR pair"] > 0.4 and found["copula pair"] > 0.25
    mieb = solve(recording(data), HEAD, "mieb", *FIXED, sources=KNOWN, correlated="none")
    np.testing.assert_array_equal(mieb["kernel"], scica["kernel"])


@pytest.mark.parametrize("correlated", [[], [3, 4], [3, 4, 5, 6]])
def test_known_sources_follow_the_papers_steps(solve, correlated):
    data, _ = simulated(noise=0.03)
    given = [KNOWN[place] for place in correlated] or "none"
    result = solve(recording(data), HEAD, "mieb", *FIXED, sources=KNOWN, n_components=12, correlated=given)

    a, x = columns(HEAD)[:, KNOWN], data - data.mean(axis=0)
    centred = x - x.mean(axis=1, keepdims=True)
    u = np.linalg.qr(a)[0]
    u = np.hstack([u, np.linalg.svd(centred - u @ (u.T @ centred), full_matrices=False)[0][:, :5]])
    t = np.linalg.inv(np.linalg.cholesky(np.cov(u.T @ centred)))
    v = t @ u.T @ a
    v /= np.linalg.norm(v, axis=0)
    rest = [place for place in range(7) if place not in correlated]
    d = np.ones(len(rest))
    for _ in range(500):
        left, _, right = np.linalg.svd(v[:, rest] * d, full_matrices=False)
        d = 1 / np.diag((left @ right).T @ v[:, rest])
        d /= d.mean()
    v[:, rest] = left @ right
    filters = np.linalg.pinv(u @ np.linalg.solve(t, np.hstack([v, np.linalg.svd(v)[0][:, 7:]])))[:7]
    assert support.relative_error(result["timecourses"], filters @ x / np.diag(filters @ a)[:, None]) < 1e-6


@pytest.mark.parametrize("estimator", ["scica", "mieb"])
def test_jade_separates_the_hidden_sources(solve, estimator):
    data, truth = simulated(seed=1)
    result = solve(recording(data), HEAD, estimator, *FIXED, sources=KNOWN)
    components, maps = result["extra/components"], result["extra/component_maps"]
    assert result["converged"] and components.shape == (8, 5000) and maps.shape == (8, 32)
    gains = components @ np.linalg.pinv(truth)[:, 7:]
    assert amari(gains) < 0.05
    matched = columns(HEAD)[:, HIDDEN].T[np.abs(gains).argmax(axis=1)]
    assert min(abs(np.corrcoef(*pair)[0, 1]) for pair in zip(maps, matched, strict=True)) > 0.97
    assert np.all(np.diff(np.linalg.norm(maps, axis=1)) <= 0)
    np.testing.assert_allclose(np.cov(components), np.eye(8), atol=1e-8)


def test_jade_separates_more_sources_than_it_takes_eigenmatrices_for(solve):
    head, rng = support.toy_head(channels=64), np.random.default_rng(0)
    truth = 1e-8 * rng.uniform(-1, 1, (46, 6000))
    mixing = np.hstack([columns(head)[:, :1], 100 * rng.standard_normal((64, 45))])
    result = solve(recording(mixing @ truth, head), head, "scica", *FIXED, sources=[0], n_components=46)
    assert amari(result["extra/components"] @ np.linalg.pinv(truth)[:, 1:]) < 0.05


def test_sources_and_components_add_up_to_the_data(solve):
    data, _ = simulated()
    epochs = data.reshape(32, 10, 500).transpose(1, 0, 2)
    result = solve(
        recording(epochs), HEAD, "mieb", *FIXED, "--window", "0.2:1.8", sources=KNOWN, correlated=KNOWN
    )
    rebuilt = (
        columns(HEAD)[:, KNOWN] @ result["timecourses"]
        + result["extra/component_maps"].T @ result["extra/components"]
    )
    assert support.relative_error(rebuilt, epochs) < 1e-8


def test_the_number_of_components_is_found_in_noise(solve):
    result = solve(recording(simulated(noise=0.003)[0]), HEAD, "mieb", *FIXED, sources=KNOWN)
    assert result["options"]["n_components"] == 15


def test_faint_background_sources_are_not_counted(solve):
    data, _ = simulated()
    data += columns(HEAD) @ np.random.default_rng(1).normal(0, 1e-12, (200, 5000))
    assert solve(recording(data), HEAD, "mieb", *FIXED, sources=KNOWN)["options"]["n_components"] == 15


def test_channel_order_reference_scale_and_threads_change_nothing(solve):
    data, _ = simulated(noise=0.003)
    one = solve(recording(data), HEAD, "mieb", "--threads", 1, sources=KNOWN)
    three = solve(recording(data), HEAD, "mieb", "--threads", 3, sources=KNOWN)
    for name in ("kernel", "extra/components", "extra/component_maps"):
        np.testing.assert_array_equal(one[name], three[name])
    changed = recording(1e3 * (data - data[4])[::-1], channels=HEAD["channels"][::-1])
    other = solve(changed, HEAD, "mieb", sources=KNOWN)
    assert support.relative_error(other["timecourses"], 1e3 * one["timecourses"]) < 1e-6
    assert support.relative_error(other["extra/components"], one["extra/components"]) < 0.01


def test_a_covariance_gives_the_same_filters(solve):
    data, _ = simulated(noise=0.01)
    whole = solve(recording(data), HEAD, "mieb", sources=KNOWN, n_components=15)
    alone = solve(recording(None, data_cov=np.cov(data)), HEAD, "mieb", sources=KNOWN, n_components=15)
    assert support.relative_error(alone["kernel"], whole["kernel"]) < 1e-6
    assert "extra/components" not in alone


def test_a_silent_source_and_a_perfect_copy_are_recovered(solve):
    _, truth = simulated()
    truth[0], truth[4] = 0, -2 * truth[3]
    data = columns(HEAD)[:, KNOWN + HIDDEN] @ truth
    result = solve(recording(data), HEAD, "mieb", *FIXED, sources=KNOWN)
    assert np.linalg.norm(result["timecourses"] - truth[:7]) < 0.06 * np.linalg.norm(truth[:7])


@pytest.mark.parametrize("estimator", ["scica", "mieb"])
@pytest.mark.parametrize(("channels", "samples", "known"), [(4, 50, 1), (4, 50, 3), (32, 3, 4), (8, 99, 5)])
def test_tiny_problems_give_finite_results(solve, estimator, channels, samples, known):
    head = support.toy_head(channels, sources=known)
    data = 1e-6 * np.random.default_rng(0).standard_normal((channels, samples))
    result = solve(recording(data, head), head, estimator, sources=list(range(known)))
    assert np.isfinite(result["timecourses"]).all() and result["timecourses"].any()


@pytest.mark.parametrize("orientation", ["fixed", "free"])
@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"sources": KNOWN, "n_components": 16}, "rank of the data allows, which is 15"),
        ({"sources": KNOWN, "n_components": 6}, "counts the known sources too"),
        ({"sources": list(range(3, 35))}, "cannot be told apart in data of rank 31"),
        ({"sources": [0, 12, 1]}, "entries 1, 3 of sources cannot be told apart"),
        ({"sources": [12, 2]}, "entry 2 of sources has a lead field of zero"),
        ({"sources": KNOWN, "correlated": [12, 13]}, "entry 2 of correlated is not among sources"),
    ],
)
def test_refusals_give_the_reason(solve, orientation, options, reason):
    head = support.toy_head()
    head["leadfield"][:, 1], head["normals"][1] = 2 * head["leadfield"][:, 0], head["normals"][0]
    head["leadfield"][:, 2] = 0
    given = recording(simulated()[0][:, :500])
    assert reason in solve(given, head, "mieb", "--orientation", orientation, status=2, **options)


def test_flat_data_are_refused(solve):
    message = solve(recording(np.zeros((32, 100))), HEAD, "mieb", sources=KNOWN, status=2)
    assert re.search("zero|flat|do not vary", message)


@pytest.mark.parametrize(("samples", "band"), [(500, [1, 40]), (2000, [8, 12]), (10000, [8, 12])])
def test_filtered_noise_is_not_taken_for_components(solve, samples, band):
    head, rng = support.toy_head(64), np.random.default_rng(0)
    sections = signal.butter(4, band, "band", fs=1000, output="sos")
    filtered = signal.sosfiltfilt(sections, rng.standard_normal((66, samples + 6000)))[:, 3000:-3000]
    clean = columns(head)[:, [17, 120]] @ (2e-8 * filtered[:2])
    data = clean + 0.3 * clean.std() / filtered.std() * filtered[2:]
    recording = {"data": data, "channels": head["channels"], "sfreq": 1000.0}
    courses = solve(recording, head, "mieb", *FIXED, sources=[17, 120])["timecourses"]
    assert np.corrcoef(courses.ravel(), filtered[:2].ravel())[0, 1] > 0.8
    if samples < 10000:
        crowded = solve(recording, head, "mieb", *FIXED, sources=[17, 120], n_components=22)
        assert "Lower n_components" in crowded["stderr"]

"""Georgieva et al.'s filters with none of the plugin's aids, in NumPy: one update a sample, and resampling alone.

A lead field is sources x sensors x components. It and the data are whitened, so that the noise has variance 1.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

Array = NDArray[Any]
MOMENT_STEP = 0.2


def moment_prior(leadfield: Array, data: Array, dipoles: int) -> float:
    signal = np.mean(data**2, axis=1).sum() - len(data)
    return float(np.sqrt(signal / dipoles / np.sum(leadfield**2, axis=(1, 2)).mean()))


def kalman_log_likelihoods(columns: Array, data: Array, sigma: float) -> Array:
    """ln p(the samples so far), after each sample, for still dipoles whose moments take a random walk."""
    identity = np.eye(columns.shape[1])
    mean, covariance = np.zeros(len(identity)), sigma**2 * identity
    logs = []
    for sample in data.T:
        covariance = covariance + (MOMENT_STEP * sigma) ** 2 * identity
        innovation = sample - columns @ mean
        spread = columns @ covariance @ columns.T + np.eye(len(sample))
        logs.append(-(innovation @ np.linalg.solve(spread, innovation) + np.linalg.slogdet(spread)[1]) / 2)
        gain = np.linalg.solve(spread, columns @ covariance).T
        mean, covariance = mean + gain @ innovation, covariance - gain @ columns @ covariance
    return np.cumsum(logs)


def plain_pair(leadfield: Array, positions: Array, data: Array, core: str, seed: int) -> Array:
    """Two dipoles' positions by 500 particles and steps of 5 mm: the median of the second half's posterior means.

    The moments are `sampled`, or come from the `multi`-core filter.
    """
    rng, tree, count = np.random.default_rng(seed), KDTree(positions), 500
    sigma = moment_prior(leadfield, data, 2)
    inverse = np.linalg.inv(data @ data.T / data.shape[1])
    sources = rng.integers(len(positions), size=(count, 2))
    moments = sigma * rng.standard_normal((count, 2, leadfield.shape[2]))
    logs = np.zeros(count)
    means: list[Array] = []
    for sample in data.T:
        sources = tree.query(positions[sources] + 0.005 * rng.standard_normal((count, 2, 3)))[1]
        columns = np.concatenate(leadfield[sources.T], axis=2)
        if core == "sampled":
            moments = moments + MOMENT_STEP * sigma * rng.standard_normal(moments.shape)
        else:
            weighted = inverse @ columns
            gram = columns.mT @ weighted
            # Two dipoles can step onto one source.
            gram += 1e-12 * gram.max() * np.eye(gram.shape[1])
            moments = np.linalg.solve(gram, (sample @ weighted)[..., None]).reshape(moments.shape)
        logs -= np.sum((sample - np.einsum("nrk,nk->nr", columns, moments.reshape(count, -1))) ** 2, 1) / 2
        weights = np.exp(logs - logs.max())
        weights /= weights.sum()
        places = positions[sources]
        reference = means[-1] if means else places[weights.argmax()]
        swap = np.sum((places - places[:, ::-1]) * reference, axis=(1, 2)) < 0
        means.append(np.tensordot(weights, np.where(swap[:, None, None], places[:, ::-1], places), 1))
        if 1 / (weights @ weights) < 0.7 * count:
            drawn = np.searchsorted(np.cumsum(weights)[:-1], (np.arange(count) + rng.random()) / count)
            sources, moments, logs = sources[drawn], moments[drawn], np.zeros(count)
    return np.asarray(positions[tree.query(np.median(means[len(means) // 2 :], axis=0))[1]])

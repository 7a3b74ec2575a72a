"""SSBL, Sparse eLORETA and BC-VARETA in vectorised NumPy: what the sparse plugin is tested and timed against.

A lead field is sensors x sources x components, whitened and of full row rank. The graphical lasso is solved
by ADMM, so it shares no step with the plugin's coordinate descent.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def filters(columns: Array, variances: Array) -> Array:
    weighted = columns * np.sqrt(variances)
    return np.asarray(np.linalg.inv(weighted @ weighted.T + np.eye(len(columns))) @ columns)


def moments(columns: Array, data: Array, variances: Array) -> tuple[Array, Array]:
    """The power of each column's posterior mean, and its posterior variance."""
    b = filters(columns, variances)
    power = variances**2 * np.maximum(0, np.einsum("ij,ij->j", b, data @ b))
    return power, variances * np.maximum(0, 1 - variances * np.einsum("ij,ij->j", columns, b))


def scaled(columns: Array, data: Array) -> tuple[Array, Array, float]:
    size = np.linalg.norm(columns) / np.sqrt(len(columns))
    power, variance = moments(columns / size, data.real, np.ones(columns.shape[1]))
    level = power.mean() / variance.max()
    return columns / size, data / level, float(level / size**2)


def grams(left: Array, right: Array) -> Array:
    if left.shape[2] == 1:
        return np.asarray(np.einsum("psa,psa->sa", left, right)[:, :, None])
    return np.asarray(left.transpose(1, 2, 0) @ right.transpose(1, 0, 2))


def inverse_root(blocks: Array) -> Array:
    if blocks.shape[1] == 1:
        return np.asarray(blocks**-0.5)
    values, vectors = np.linalg.eigh(blocks)
    return np.asarray((vectors * values[:, None] ** -0.5) @ vectors.transpose(0, 2, 1))


@dataclass
class Scores:
    power: Array
    standardised: Array
    orientations: Array
    filters: Array


def ssbl(leadfield: Array, data: Array, m: int) -> Scores:
    sensors, count, components = leadfield.shape
    size = np.linalg.norm(leadfield) / np.sqrt(sensors)
    columns, data, unit = scaled(leadfield.reshape(sensors, -1), data.real)
    q, a, k = count * components, 1.0, 1.0
    d = np.ones(q)
    for _ in range(20):
        for _ in range(3):
            power, variance = moments(columns, data, d)
            z = power + variance
            x = a * k * m * np.repeat(z.reshape(count, -1).sum(1), components)
            h = x / (np.sqrt(x + 1 / 16) + 1 / 4)
            u = h / (k + h)
            d = u / (2 * a)
        active = u > 0
        a = (active.sum() / 2 + q * m) / (m * (z[active] / u[active]).sum() + 1e-5 * q * m)
        k = m / (1e-6 * m + h.mean() / k)
        d = u / (2 * a)
    b = filters(columns, d)
    root = inverse_root(grams(columns.reshape(leadfield.shape), b.reshape(leadfield.shape)))
    ratio = root @ grams(b.reshape(leadfield.shape), (data @ b).reshape(leadfield.shape)) @ root
    directions = (root @ np.linalg.eigh(ratio)[1][:, :, -1:])[:, :, 0]
    rescued = d / min(1, 0.05 * np.sum(columns**2 * d) / sensors)
    return Scores(
        unit * power.reshape(count, -1).sum(1),
        np.trace(ratio, axis1=1, axis2=2),
        directions / np.linalg.norm(directions, axis=1, keepdims=True),
        (filters(columns, rescued) * rescued / size).T.reshape(count, components, sensors),
    )


def top(scores: Array, kappa: float) -> Array:
    return np.sort(np.argsort(-scores, kind="stable")[: int(np.ceil(kappa * len(scores) - 1e-9))])


def eloreta(leadfield: Array, lambda2: float = 0.05) -> Array:
    """The kernel, sources x components x sensors."""
    sensors, count, components = leadfield.shape
    columns = leadfield.reshape(sensors, -1)

    def weighted_and_inverse(blocks: Array) -> tuple[Array, Array]:
        if components == 1:
            weighted = columns * blocks.ravel()
        else:
            weighted = (leadfield.transpose(1, 0, 2) @ blocks).transpose(1, 0, 2).reshape(sensors, -1)
        outer = weighted @ columns.T
        return weighted, np.linalg.inv(outer + lambda2 * np.trace(outer) / sensors * np.eye(sensors))

    blocks = np.tile(np.eye(components), (count, 1, 1))
    for _ in range(100):
        new = inverse_root(
            grams(leadfield, (weighted_and_inverse(blocks)[1] @ columns).reshape(leadfield.shape))
        )
        new /= np.einsum("sii->", new) / (count * components)
        blocks, change = new, np.linalg.norm(new - blocks) / np.linalg.norm(blocks)
        if change < 1e-6:
            break
    weighted, inverse = weighted_and_inverse(blocks)
    return np.asarray((weighted.T @ inverse).reshape(count, components, sensors))


class Admm:
    """The Hermitian graphical lasso. Each call continues from the last, and returns Z and its inverse."""

    def __init__(self, tolerance: float = 1e-4) -> None:
        self.tolerance, self.t = tolerance, 1.0
        self.state: tuple[Array, Array] | None = None

    def __call__(self, c: Array, rho: float) -> tuple[Array, Array]:
        z, u = self.state or (np.eye(len(c)), np.zeros_like(c))
        for step in range(500):
            w, v = np.linalg.eigh(self.t * (z - u) - c)
            s = np.sqrt(w**2 + 4 * self.t)
            values = np.where(w > 0, (w + s) / (2 * self.t), 2 / (s - w))
            x = (v * values) @ v.conj().T
            p = (x + x.conj().T) / 2 + u
            kept = np.maximum(0, 1 - rho / (self.t * np.maximum(np.abs(p), 1e-300)))
            np.fill_diagonal(kept, 1)
            new = p * kept
            primal = np.linalg.norm(x - new) / np.linalg.norm(x)
            dual = self.t * np.linalg.norm(new - z) / np.linalg.norm(c)
            z, u = new, p - new
            if max(primal, dual) < self.tolerance:
                break
            if step < 100 and (primal > 10 * dual or dual > 10 * primal):
                factor = 2.0 if primal > dual else 0.5
                self.t, u = self.t * factor, u / factor
        self.state = z, u
        return z, (v / values) @ v.conj().T


@dataclass
class Graph:
    power: Array
    precision: Array
    partial_coherence: Array
    edge_statistic: Array


def bc_vareta(
    columns: Array, data: Array, m: int, lasso: Callable[[Array, float], tuple[Array, Array]]
) -> Graph:
    """On the kept sources, with one column each."""
    columns, data, unit = scaled(columns, data)
    sensors, count = columns.shape
    rho, floor = np.sqrt(np.log(max(count, 2)) / m), 0.1 * np.trace(data).real / sensors
    sigma, noise = np.eye(count), 1.0
    for _ in range(60):
        seen = columns @ sigma
        inverse = np.linalg.inv(seen @ columns.T + noise * np.eye(sensors))
        t = seen.conj().T @ inverse
        explained = t @ data @ t.conj().T
        psi = sigma - t @ seen + explained
        noise += noise**2 * (np.vdot(inverse, data @ inverse) - np.trace(inverse)).real / sensors + floor
        g = np.sqrt(np.outer(psi.diagonal().real, psi.diagonal().real))
        c = (psi + psi.conj().T) / (2 * g)
        z, w = lasso(c, rho)
        sigma = w * g
    own = np.outer(z.diagonal().real, z.diagonal().real)
    statistic = np.sqrt(m) * np.abs(2 * z - z @ c @ z) / np.sqrt(own + np.abs(z) ** 2)
    np.fill_diagonal(statistic, 0)
    return Graph(unit * explained.diagonal().real, z / g / unit, np.abs(z) / np.sqrt(own), statistic)

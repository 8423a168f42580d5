"""GEM-NTF written straight from Bilen et al. (2016), in whole float64 arrays: the baseline for speed and for tests.

The letters are the paper's. `q` is (J, K), `w` (F, K), `h` (N, K), `x2` the mixture's (F, N) power, and `noise` the
(J, F, N) variances σ², which are infinite where a source is not marked.
"""

from sepeditor.dsp.arrays import Array


def variances(q: Array, w: Array, h: Array) -> Array:
    """(4)."""
    return (q[:, None] * w) @ h.T


def posterior_power(v: Array, x2: Array, noise: Array) -> Array:
    """(15) to (18), already rid of the matrix inverse, which would make the baseline unfairly slow."""
    u = v / (1 + v / noise)
    g = u / u.sum(0)
    return g**2 * x2 + (1 - g) * u


def gem_iteration(q: Array, w: Array, h: Array, x2: Array, noise: Array) -> tuple[Array, Array, Array]:
    """The E-step, then (8), (7) and (6)."""
    v = variances(q, w, h)
    p = posterior_power(v, x2, noise)
    h = h * ((p / v**2).mT @ w * q[:, None]).sum(0) / ((1 / v).mT @ w * q[:, None]).sum(0)
    v = variances(q, w, h)
    w = w * ((p / v**2) @ h * q[:, None]).sum(0) / ((1 / v) @ h * q[:, None]).sum(0)
    v = variances(q, w, h)
    q = q * ((p / v**2) @ h * w).sum(1) / ((1 / v) @ h * w).sum(1)
    return q, w, h


def sparse_gem_iteration(
    q: Array, w: Array, h: Array, x2: Array, noise: Array, on_q: float, on_h: float
) -> tuple[Array, Array, Array]:
    """As `gem_iteration`, with these L1 weights on `q` and `h`, and the columns of `q` and `w` at unit norm.

    The updates are those that section 2.3 cites: Le Roux, Weninger and Hershey (2015).
    """

    def updated(unit: Array, above: Array, below: Array) -> Array:
        grown = unit * (above + unit * (unit * below).sum(0)) / (below + unit * (unit * above).sum(0))
        return grown / (grown**2).sum(0) ** 0.5

    v = variances(q, w, h)
    p = posterior_power(v, x2, noise)
    h = h * ((p / v**2).mT @ w * q[:, None]).sum(0) / (((1 / v).mT @ w * q[:, None]).sum(0) + on_h)
    v = variances(q, w, h)
    w = updated(w, ((p / v**2) @ h * q[:, None]).sum(0), ((1 / v) @ h * q[:, None]).sum(0))
    v = variances(q, w, h)
    q = updated(q, ((p / v**2) @ h * w).sum(1), ((1 / v) @ h * w).sum(1) + on_q)
    return q, w, h

"""Sources with spatial covariances in any number of channels (Duong, Vincent and Gribonval, 2010).

In each cell the mixture is Gaussian with the covariance `Σ = Σ_j v_j R_j + εI`. Hermitian matrices are *packed* as
channels² real numbers on one axis: the diagonal, then √2 times the real parts above it, then √2 times the imaginary
parts. The trace of a product is then a dot product.

`observed` is the mixture's (packed, frames, bands) `x xᴴ`, `variances` is (sources, frames, bands), and `covariances`,
the `R_j`, is (sources, packed, bands or 1), each with a trace of 1. `noise` is ε: a number, or (frames, bands).
"""

import math

import numpy as np

from sepeditor.dsp.arrays import Array

_ROOT_2 = np.float32(math.sqrt(2))
_LOADING = np.float32(2e-5)
"""Of Σ's trace, added to ε. It keeps Σ invertible in float32 where one point source is all that sounds."""


def pack(matrices: Array) -> Array:
    """(packed, ...) from the Hermitian part of (channels, channels, ...)."""
    rows, columns = np.triu_indices(len(matrices), 1)
    above = (matrices[rows, columns] + matrices[columns, rows].conj()) / _ROOT_2
    return np.concatenate([np.einsum("cc...->c...", matrices).real, above.real, above.imag], dtype=np.float32)


def unpack(packed: Array) -> Array:
    """Complex (channels, channels, ...) from (packed, ...)."""
    channels = math.isqrt(len(packed))
    rows, columns = np.triu_indices(channels, 1)
    real, imaginary = np.split(packed[channels:] / _ROOT_2, 2)
    matrices = np.empty((channels, channels, *packed.shape[1:]), np.complex64)
    matrices[range(channels), range(channels)] = packed[:channels]
    matrices[rows, columns], matrices[columns, rows] = real + 1j * imaginary, real - 1j * imaginary
    return matrices


def outer(vectors: Array) -> Array:
    """The (packed, ...) `x xᴴ` of real or complex (channels, ...)."""
    rows, columns = np.triu_indices(len(vectors), 1)
    packed = np.empty((len(vectors) ** 2, *vectors.shape[1:]), np.float32)
    squares, real, imaginary = np.split(packed, [len(vectors), len(vectors) + len(rows)])
    np.square(np.abs(vectors, out=squares), out=squares)
    for place, (row, column) in enumerate(zip(rows, columns, strict=True)):
        above = vectors[row] * vectors[column].conj()
        np.multiply(above.real, _ROOT_2, out=real[place, ...])
        np.multiply(above.imag, _ROOT_2, out=imaginary[place, ...])
    return packed


def trace(packed: Array) -> Array:
    """(...) from (packed, ...)."""
    return packed[: math.isqrt(len(packed))].sum(0)


def diffuse(channels: int) -> Array:
    """The (packed,) covariance of sound that is equally loud in all channels, and unrelated between them."""
    return pack(np.eye(channels) / channels)


def mixture_covariance(variances: Array, covariances: Array, noise: Array | float) -> Array:
    """Σ, as (packed, frames, bands)."""
    if covariances.shape[2] == 1:
        total = np.tensordot(covariances[..., 0].T, variances, 1)
    else:
        total = np.einsum("jpf,jnf->pnf", covariances, variances)
    total[: math.isqrt(len(total))] += noise + _LOADING * trace(total)
    return total


def gradient_matrices(observed: Array, total: Array) -> Array:
    """(2, packed, frames, bands): `Σ⁻¹ x xᴴ Σ⁻¹` and `Σ⁻¹`. Their difference is the log-likelihood's gradient in Σ."""
    if len(total) == 4:
        return _stereo_gradient_matrices(observed, total)
    inverse = _inverse(unpack(total))
    return np.stack([pack(_product(_product(inverse, unpack(observed)), inverse)), pack(inverse)])


def traces(matrices: Array, covariances: Array) -> Array:
    """(..., sources, frames, bands): `tr(M R_j)` for (..., packed, frames, bands) matrices `M`."""
    if covariances.shape[2] > 1:
        return np.einsum("jpf,...pnf->...jnf", covariances, matrices)
    *lead, _, frames, bands = matrices.shape
    return (covariances[..., 0] @ matrices.reshape(*lead, -1, frames * bands)).reshape(*lead, -1, frames, bands)


def wiener_filters(variances: Array, covariances: Array, noise: Array | float) -> Array:
    """(sources, channels, channels, frames, bands): the multichannel Wiener filters `v_j R_j Σ⁻¹`.

    What they leave to ε is shared out by the variances, so that they add up to the identity.
    """
    inverse = _inverse(unpack(mixture_covariance(variances, covariances, noise)))
    filters = np.stack([_product(unpack(matrix)[:, :, None], inverse) for matrix in covariances])
    filters *= variances[:, None, None]
    left = np.eye(len(inverse), dtype=np.float32)[..., None, None] - filters.sum(0)
    filters += (variances / variances.sum(0))[:, None, None] * left
    return filters


def filtered(matrices: Array, spectra: Array) -> Array:
    """(channels, frames, bins) through one source's (channels, channels, frames, bins) filter."""
    return _product(matrices, spectra[:, None])[:, 0]


def wiener_images(spectra: Array, variances: Array, covariances: Array, noise: Array | float) -> Array:
    """(sources, channels, frames, bins): the (channels, frames, bins) through each of the `wiener_filters`."""
    return np.stack([filtered(each, spectra) for each in wiener_filters(variances, covariances, noise)])


def angular_likelihoods(directions: Array, covariances: Array) -> tuple[Array, Array]:
    """How well each source's covariance explains the direction of each cell, whatever its level.

    `directions` is `observed` over its trace. Returns the (sources, frames, bands) `q = tr(R⁻¹ directions)`, and the
    complex angular central Gaussian's log-density, `-log det R - channels log q` (Ito, Araki and Nakatani, 2016).
    """
    matrices = _stacked(covariances)
    inverses = pack(np.moveaxis(np.linalg.inv(matrices), (2, 3), (0, 1))).swapaxes(0, 1)
    distances = np.maximum(traces(directions, inverses), 0.5)  # It is at least 1, but in silence.
    determinants = np.linalg.slogdet(matrices)[1].astype(np.float32)[:, None]
    return distances, -determinants - matrices.shape[-1] * np.log(distances)


def principal_directions(covariances: Array) -> tuple[Array, Array]:
    """Each covariance's (sources, bands, channels) first eigenvector, and the (sources, bands) power beside it."""
    values, vectors = np.linalg.eigh(_stacked(covariances))
    return vectors[..., -1], values[..., :-1].sum(-1)


def update_full_rank(covariances: Array, rising: Array, falling: Array) -> Array:
    """Covariances of no lower likelihood: the solution of `R' falling R' = R rising R`. Their traces are not 1.

    `rising` and `falling` are shaped like `covariances`: the `gradient_matrices`, summed over frames with each source's
    variances as weights. Where both are zero nothing changes.
    """
    old, above, below = (_stacked(packed) for packed in (covariances, rising, falling))
    loading = (1e-6 * np.trace(below, 0, -2, -1).real + 1e-30)[..., None, None] * np.eye(old.shape[-1])
    root, inverse_root = _powers(below + loading, 0.5, -0.5)
    (middle,) = _powers(root @ old @ (above + loading) @ old @ root, 0.5)
    return pack(np.moveaxis(inverse_root @ middle @ inverse_root, (2, 3), (0, 1))).swapaxes(0, 1)


def update_rank_one(covariances: Array, rising: Array, falling: Array) -> Array:
    """Covariances `a aᵀ` with real gains, after the step `a ← falling⁻¹ rising a`. See `update_full_rank`."""
    old, above, below = (_stacked(packed).real for packed in (covariances, rising, falling))
    loading = (1e-6 * np.trace(below, 0, -2, -1) + 1e-30)[..., None, None] * np.eye(old.shape[-1])
    gains = np.linalg.solve(below + loading, (above + loading) @ np.linalg.eigh(old)[1][..., -1:])[..., 0]
    return outer(np.moveaxis(gains / np.linalg.norm(gains, axis=-1, keepdims=True), 2, 0)).swapaxes(0, 1)


def unit_trace(covariances: Array, diffuse_share: float) -> Array:
    """(sources, packed, bands) with a trace of 1, of which at least a share is diffuse. Zeros become all diffuse."""
    even = diffuse(math.isqrt(covariances.shape[1]))[:, None]
    covariances = covariances + (diffuse_share * trace(covariances.swapaxes(0, 1))[:, None] + np.float32(1e-30)) * even
    return covariances / trace(covariances.swapaxes(0, 1))[:, None]


def _stacked(packed: Array) -> Array:
    """(sources, bands, channels, channels) in double precision, from (sources, packed, bands)."""
    return np.moveaxis(unpack(packed.swapaxes(0, 1)), (0, 1), (2, 3)).astype(complex)


def _powers(matrices: Array, *exponents: float) -> list[Array]:
    values, vectors = np.linalg.eigh(matrices)
    values = values.clip(1e-300)[..., None, :]
    return [(vectors * values**exponent) @ vectors.conj().swapaxes(-1, -2) for exponent in exponents]


def _stereo_gradient_matrices(observed: Array, total: Array) -> Array:
    """In real arithmetic. `P = Σ⁻¹ x xᴴ` is formed first, since expanding the whole product loses float32's digits."""
    matrices = np.empty((2, *total.shape), np.float32)
    half = np.float32(0.5)
    scale = 1 / (total[0] + total[1])  # The determinant itself could overflow.
    left, right, real, imaginary = total * scale
    scale /= left * right - half * (real * real + imaginary * imaginary)
    a, b = np.multiply(right, scale, out=matrices[1, 0]), np.multiply(left, scale, out=matrices[1, 1])
    np.negative(scale, out=scale)
    c, d = np.multiply(real, scale, out=matrices[1, 2]), np.multiply(imaginary, scale, out=matrices[1, 3])
    w, x, y, z = observed
    cross, twist = half * (c * y + d * z), half * (d * y - c * z)
    first, second = a * w + cross, b * x + cross
    upper_real, upper_imaginary = a * y + c * x, a * z + d * x
    lower_real, lower_imaginary = c * w + b * y, d * w + b * z
    np.add(first * a, half * (upper_real * c + upper_imaginary * d), out=matrices[0, 0])
    np.add(second * b, half * (lower_real * c + lower_imaginary * d), out=matrices[0, 1])
    np.multiply(half, (first + second) * c - 2 * twist * d + upper_real * b + lower_real * a, out=matrices[0, 2])
    np.multiply(
        half, (first + second) * d + 2 * twist * c + upper_imaginary * b + lower_imaginary * a, out=matrices[0, 3]
    )
    return matrices


def _inverse(matrices: Array) -> Array:
    """Of positive definite (channels, channels, ...), in place, by Gauss-Jordan steps on all cells at once.

    For matrices this small, LAPACK's call for each cell takes many times as long.
    """
    for k in range(len(matrices)):
        pivot, column = 1 / matrices[k, k].real, matrices[:, k].copy()
        matrices[:, k] = 0
        matrices[k, k], column[k] = 1, 0
        matrices[k] *= pivot
        matrices -= column[:, None] * matrices[k]
    return matrices


def _product(first: Array, second: Array) -> Array:
    """The matrix product over the first two axes."""
    product = first[:, 0, None] * second[0]
    for k in range(1, len(second)):
        product += first[:, k, None] * second[k]
    return product

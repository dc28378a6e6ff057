"""Linear algebra on stacks of small matrices, shared by the link's formulas."""

import math

import numpy as np

from netsim._support.arrays import Complexes, Floats, Ints
from netsim._support.kernels import kernel

_SMALL = 24  # the largest matrix size that `_swept` inverts
_LANES = 48  # matrices per batch: more overflow the CPU cache, and fewer vectorise poorly


def flat(array: np.ndarray) -> np.ndarray:
    """Return the array with all axes after the first merged into one."""
    return array.reshape(len(array), math.prod(array.shape[1:]))


def squared(values: np.ndarray) -> Floats:
    """Return the squared magnitude of each entry."""
    return values.real**2 + values.imag**2


def norms(vectors: Complexes) -> Floats:
    """Return the squared norms along the last axis of a contiguous array with three axes."""
    parts = vectors.view(float)
    return np.einsum("kln,kln->kl", parts, parts)


def diagonals(matrices: np.ndarray) -> Floats:
    """Return the real diagonals of the Hermitian matrices in the last two axes."""
    return np.einsum("...nn->...n", matrices).real


def as_diagonal(entries: Floats) -> Floats:
    """Return diagonal matrices whose diagonals are the last axis of `entries`."""
    return entries[..., None] * np.eye(entries.shape[-1])


def apply(matrices: np.ndarray, vectors: Complexes, index: Ints | None = None) -> Complexes:
    """Return matrices[k, l] @ vectors[index[k], l] for every k and l.

    If `matrices` has only one row, that row is used for every k. A 1 × 1 matrix acts as a scalar.
    """
    if matrices.shape[-1] == 1:
        return matrices[..., 0] * (vectors if index is None else vectors[index])
    if index is None:
        index = np.arange(len(vectors))
    return _apply(np.ascontiguousarray(matrices, complex), np.ascontiguousarray(vectors), index)


@kernel("c4 c3 i1")
def _apply(matrices: Complexes, vectors: Complexes, index: Ints) -> Complexes:
    _, aps, size = vectors.shape
    products = np.empty((len(index), aps, size), np.complex128)
    for k in range(len(index)):
        row = min(k, len(matrices) - 1)
        source = index[k]
        for ap in range(aps):
            for n in range(size):
                total = 0j
                for m in range(size):
                    total += matrices[row, ap, n, m] * vectors[source, ap, m]
                products[k, ap, n] = total
    return products


# A Hermitian matrix has a symmetric real part and an antisymmetric imaginary part, so the single
# real matrix Re − Im determines it. This package calls that its *mixed form*. Products in mixed
# form take half the work.


def hermitian_product(left: Complexes, right: Complexes) -> Complexes:
    """Return conj(left) @ right.mT, which the caller must know to be Hermitian."""
    turned = np.multiply(right, 1 + 1j, order="C")
    return from_mixed(np.ascontiguousarray(left).view(float) @ turned.view(float).mT)


def from_mixed(mixed: Floats) -> Complexes:
    """Return the Hermitian matrices that have this mixed form."""
    matrices = np.empty(mixed.shape, complex)
    matrices.real = (mixed + mixed.mT) / 2
    matrices.imag = (mixed.mT - mixed) / 2
    return matrices


def to_mixed(matrices: np.ndarray) -> Floats:
    """Return the mixed forms as flat vectors, so that tr(A·B) is the dot product of two."""
    *stack, rows, columns = matrices.shape
    return (matrices.real - matrices.imag).reshape(*stack, rows * columns)


def hermitian_inverse(matrices: np.ndarray) -> np.ndarray:
    """Return the inverses of a stack of Hermitian positive definite matrices."""
    size = matrices.shape[-1]
    if size == 1:
        return 1 / matrices
    stack = matrices.reshape(-1, size, size)
    if size > _SMALL or len(stack) < _LANES // 2 or matrices.dtype != complex:
        return np.linalg.inv(matrices)
    return _swept(np.ascontiguousarray(stack)).reshape(matrices.shape)


@kernel("c3")
def _swept(stack: Complexes) -> Complexes:
    """Invert a stack of matrices by Gauss-Jordan sweeps on their lower triangles.

    The sweeps leave −A⁻¹ in place of A. For a small matrix, the overhead of a LAPACK call far
    exceeds the inversion itself. Here many matrices are processed side by side, so that each step
    is one vector operation.
    """
    count, size, _ = stack.shape
    inverses = np.empty_like(stack)
    re = np.empty((size, size, _LANES))
    im = np.empty((size, size, _LANES))
    # The pivot's column: its real and imaginary parts, and both divided by the pivot.
    column = np.empty((4, size, _LANES))
    for first in range(0, count, _LANES):
        lanes = min(_LANES, count - first)
        for lane in range(lanes):
            for i in range(size):
                for j in range(i + 1):
                    re[i, j, lane] = stack[first + lane, i, j].real
                    im[i, j, lane] = stack[first + lane, i, j].imag
        for p in range(size):
            for lane in range(lanes):
                re[p, p, lane] = -1 / re[p, p, lane]
            for i in range(size):
                if i == p:
                    continue
                row = max(i, p)
                place = min(i, p)
                sign = 1.0 if i > p else -1.0
                for lane in range(lanes):
                    column[0, i, lane] = re[row, place, lane]
                    column[2, i, lane] = -re[row, place, lane] * re[p, p, lane]
                for lane in range(lanes):
                    column[1, i, lane] = sign * im[row, place, lane]
                    column[3, i, lane] = -sign * im[row, place, lane] * re[p, p, lane]
                for lane in range(lanes):
                    re[row, place, lane] = column[2, i, lane]
                    im[row, place, lane] = sign * column[3, i, lane]
            for i in range(size):
                for j in range(i + 1):
                    if i == p or j == p:
                        continue
                    for lane in range(lanes):  # A_ij −= A_ip·conj(A_jp) / A_pp
                        a = column[2, i, lane]
                        b = column[3, i, lane]
                        c = column[0, j, lane]
                        d = column[1, j, lane]
                        re[i, j, lane] -= a * c + b * d
                        im[i, j, lane] -= b * c - a * d
        for lane in range(lanes):
            for i in range(size):
                for j in range(i):
                    inverses[first + lane, i, j] = complex(-re[i, j, lane], -im[i, j, lane])
                    inverses[first + lane, j, i] = complex(-re[i, j, lane], im[i, j, lane])
                inverses[first + lane, i, i] = -re[i, i, lane]
    return inverses

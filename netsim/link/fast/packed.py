"""Kernels that work on the Hermitian Ka × Ka matrices of all APs at once.

The lower triangles (j ≤ k) are packed as [real or imaginary, k(k + 1)/2 + j, AP]. With the AP as
the innermost index, each step of a small factorisation is one long vector operation. The AP axis is
padded to a whole number of cache lines with APs of zero gain.
"""

import math

import numpy as np

from netsim._support.arrays import Complexes, Floats
from netsim._support.kernels import kernel

_LINE = 8  # numbers in a cache line


def covariances(gram: Complexes, beta: Floats) -> tuple[Floats, Floats]:
    """Return the packed C = √D·T·√D and its diagonal γ, for D = diag(beta[:, AP]).

    T is I − (I + B)⁻¹, with B = √D·gram·√D. Gauss-Jordan sweeps leave −(I + B)⁻¹ in place of I + B.
    Starting from B alone, and putting B_pp / (1 + B_pp) at each pivot, they leave T itself. So a
    weak link's γ is never the difference of two numbers near 1.
    """
    count, aps = beta.shape
    width = math.ceil(aps / _LINE) * _LINE
    root = _aligned(count, width)
    root[:, :aps] = np.sqrt(beta)
    root[:, aps:] = 0.0
    packed = _aligned(2, count * (count + 1) // 2, width)
    gamma = _sweep(gram, root, packed, _aligned(2, 2, count, width))
    return packed, gamma[:, :aps].copy()


def _aligned(*shape: int) -> Floats:
    """Return an empty array aligned to a cache line, since unaligned rows take 25% longer."""
    size = math.prod(shape)
    spare = np.empty(size + _LINE)
    start = -spare.ctypes.data // spare.itemsize % _LINE
    return spare[start : start + size].reshape(shape)


@kernel("c2 f2 F3 F4")
def _sweep(gram: Complexes, root: Floats, packed: Floats, columns: Floats) -> Floats:
    """Fill `packed` with C, and return γ. `columns` is workspace for two pivot columns, x and y."""
    count, aps = root.shape
    re = packed[0]
    im = packed[1]
    for k in range(count):
        for j in range(k + 1):
            at = k * (k + 1) // 2 + j
            x = gram[k, j].real
            y = gram[k, j].imag
            for ap in range(aps):
                re[at, ap] = x * root[k, ap] * root[j, ap]
                im[at, ap] = y * root[k, ap] * root[j, ap]
    # Pivots are applied in pairs, so that one pass over the matrix subtracts both columns.
    scale = np.empty(aps)
    x_re = columns[0, 0]
    x_im = columns[0, 1]
    y_re = columns[1, 0]
    y_im = columns[1, 1]
    for p in range(count):
        own_re = columns[p % 2, 0]
        own_im = columns[p % 2, 1]
        pivot = p * (p + 3) // 2
        for k in range(count if p % 2 else 0):  # apply the pair's first pivot to this column
            i = max(k, p)
            j = min(k, p)
            for ap in range(aps):
                re[i * (i + 1) // 2 + j, ap] -= (
                    x_re[i, ap] * x_re[j, ap] + x_im[i, ap] * x_im[j, ap]
                )
                im[i * (i + 1) // 2 + j, ap] -= (
                    x_im[i, ap] * x_re[j, ap] - x_re[i, ap] * x_im[j, ap]
                )
        for ap in range(aps):
            scale[ap] = 1 / np.sqrt(1 + re[pivot, ap])
            re[pivot, ap] *= scale[ap] * scale[ap]
            columns[0, 0, p, ap] = columns[0, 1, p, ap] = own_re[p, ap] = own_im[p, ap] = 0.0
        for k in range(count):
            if k != p:
                at = max(k, p) * (max(k, p) + 1) // 2 + min(k, p)
                sign = 1.0 if k > p else -1.0  # above the diagonal, the conjugate is stored
                for ap in range(aps):
                    own_re[k, ap] = re[at, ap] * scale[ap]
                    re[at, ap] *= scale[ap] * scale[ap]
                for ap in range(aps):
                    own_im[k, ap] = sign * im[at, ap] * scale[ap]
                    im[at, ap] *= scale[ap] * scale[ap]
        if p % 2 == 0 and p + 1 < count:
            continue
        if p % 2 == 0:
            for k in range(count):
                for ap in range(aps):
                    y_re[k, ap] = y_im[k, ap] = 0.0
        for k in range(count):
            for j in range(k + 1):
                at = k * (k + 1) // 2 + j
                for ap in range(aps):
                    # x_k·conj(x_j) + y_k·conj(y_j)
                    a = x_re[k, ap]
                    b = x_im[k, ap]
                    c = x_re[j, ap]
                    d = x_im[j, ap]
                    e = y_re[k, ap]
                    f = y_im[k, ap]
                    g = y_re[j, ap]
                    h = y_im[j, ap]
                    re[at, ap] -= a * c + b * d + e * g + f * h
                    im[at, ap] -= b * c - a * d + f * g - e * h
    gamma = np.empty((count, aps))
    for k in range(count):
        for j in range(k + 1):
            at = k * (k + 1) // 2 + j
            for ap in range(aps):
                re[at, ap] *= root[k, ap] * root[j, ap]
                im[at, ap] *= root[k, ap] * root[j, ap] * (j < k)
        for ap in range(aps):
            gamma[k, ap] = re[k * (k + 3) // 2, ap]
    return gamma


@kernel("f3 i i")
def unpacked(packed: Floats, count: int, aps: int) -> Complexes:
    """Return the full matrices, indexed [k, j, AP]."""
    whole = np.empty((count, count, aps), np.complex128)
    for k in range(count):
        for j in range(count):
            at = max(k, j) * (max(k, j) + 1) // 2 + min(k, j)
            sign = 1.0 if k >= j else -1.0
            for ap in range(aps):
                whole[k, j, ap] = complex(packed[0, at, ap], sign * packed[1, at, ap])
    return whole


@kernel("f3 f2 c3 c3")
def estimates(packed: Floats, beta: Floats, channels: Complexes, noise: Complexes) -> Complexes:
    """Return ĝ = D·n + C·(D⁻¹·g − n) for the channels g and the despread noise n.

    The channels, the noise and the result are indexed [k, AP, antenna].
    """
    count, aps, antennas = channels.shape
    z = np.empty((count, antennas, 2, aps))
    total = np.empty((antennas, 2, aps))
    for k in range(count):
        for ap in range(aps):
            inverse = 1 / beta[k, ap] if beta[k, ap] > 1e-300 else 0.0
            for n in range(antennas):
                z[k, n, 0, ap] = channels[k, ap, n].real * inverse - noise[k, ap, n].real
                z[k, n, 1, ap] = channels[k, ap, n].imag * inverse - noise[k, ap, n].imag
    estimated = np.empty_like(channels)
    for k in range(count):
        total[:] = 0.0
        # Taking two columns per pass halves the stores, which limit the speed.
        for j in range(0, count, 2):
            i = min(j + 1, count - 1)
            second = 1.0 if j + 1 < count else 0.0
            at = max(k, j) * (max(k, j) + 1) // 2 + min(k, j)
            to = max(k, i) * (max(k, i) + 1) // 2 + min(k, i)
            sign = 1.0 if k >= j else -1.0
            turn = second if k >= i else -second
            for n in range(antennas):
                for ap in range(aps):
                    a = packed[0, at, ap]
                    b = sign * packed[1, at, ap]
                    c = z[j, n, 0, ap]
                    d = z[j, n, 1, ap]
                    e = second * packed[0, to, ap]
                    f = turn * packed[1, to, ap]
                    g = z[i, n, 0, ap]
                    h = z[i, n, 1, ap]
                    total[n, 0, ap] += a * c - b * d + e * g - f * h
                    total[n, 1, ap] += a * d + b * c + e * h + f * g
        for ap in range(aps):
            for n in range(antennas):
                own = noise[k, ap, n]
                estimated[k, ap, n] = complex(
                    total[n, 0, ap] + beta[k, ap] * own.real,
                    total[n, 1, ap] + beta[k, ap] * own.imag,
                )
    return estimated

"""The linear system of large-scale fading decoding (LSFD), solved for a block of sensors."""

import numpy as np

from netsim._support.arrays import Complexes, Floats
from netsim._support.kernels import kernel

_CACHED_ENTRIES = 16_000  # the number of entries that stay in the CPU cache between two passes


def solve_weights(
    means: np.ndarray, amplitudes: Floats, scale: Floats, gain: np.ndarray
) -> np.ndarray:
    """Return conj(M⁻¹·gain) for each k, where M = diag(1 / scale²) + Σ_i amplitude_i²·μ_i·μ_iᴴ.

    `means` holds μ indexed [k, i, l]. `amplitudes` is indexed [k, i], and the other arrays [k, l].
    """
    if means.dtype == complex and 8 <= means.shape[1] < means.shape[2]:
        return _in_one_pass(means, amplitudes, scale, gain)
    # Divided by the deviations, M is I + Σ_i u_i·u_iᴴ. It is solved in the smaller dimension.
    columns = (means * amplitudes[:, :, None] * scale[:, None, :]).mT
    rows = columns.mT.conj()
    target = (gain * scale)[..., None]
    others, aps = rows.shape[-2:]
    if others < aps:
        solved = target - columns @ np.linalg.solve(rows @ columns + np.eye(others), rows @ target)
    else:
        solved = np.linalg.solve(columns @ rows + np.eye(aps), target)
    return solved[..., 0].conj() * scale


def _in_one_pass(
    means: Complexes, amplitudes: Floats, scale: Floats, gain: np.ndarray
) -> Complexes:
    """Solve the case of fewer interferers than APs, with one pass over the L·Ka² means."""
    means = np.ascontiguousarray(means)
    precision = np.ascontiguousarray(scale * scale)
    mixed = np.empty((*amplitudes.shape, amplitudes.shape[1]))  # as in algebra.hermitian_product
    step = max(_CACHED_ENTRIES // means[0].size, 1)
    for first in range(0, len(means), step):
        some = slice(first, first + step)
        turned = _turned(means[some], precision[some])
        np.matmul(means[some].view(float), turned.view(float).mT, out=mixed[some])
    system = _system(mixed, np.ascontiguousarray(amplitudes))
    wanted = (gain * precision).astype(complex)
    overlaps = (means @ wanted.conj()[:, :, None]).conj() * amplitudes[:, :, None]
    parts = np.linalg.solve(system, overlaps)[:, :, 0] * amplitudes
    return (wanted - (parts[:, None, :] @ means)[:, 0] * precision).conj()


@kernel("c3 f2")
def _turned(means: Complexes, precision: Floats) -> Complexes:
    """Return (1 + i)·precision·μ, the right-hand factor of a product in mixed form."""
    turned = np.empty_like(means)
    for k in range(means.shape[0]):
        for j in range(means.shape[1]):
            for ap in range(means.shape[2]):
                x = means[k, j, ap].real * precision[k, ap]
                y = means[k, j, ap].imag * precision[k, ap]
                turned[k, j, ap] = complex(x - y, x + y)
    return turned


@kernel("f3 f2")
def _system(mixed: Floats, amplitudes: Floats) -> Complexes:
    """Return I + diag(a)·H·diag(a) for the `amplitudes` a, given H in mixed form."""
    system = np.empty(mixed.shape, np.complex128)
    for k in range(len(mixed)):
        for i in range(mixed.shape[1]):
            for j in range(mixed.shape[1]):
                scale = amplitudes[k, i] * amplitudes[k, j] / 2
                x = mixed[k, i, j] * scale
                y = mixed[k, j, i] * scale
                system[k, i, j] = complex(x + y + (i == j), y - x)
    return system

"""The common form to which every receiver's SINR is reduced, and which the uplink solvers use."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from netsim._support.arrays import Complexes, Floats, divide
from netsim.link.active import ActiveSet, full_snr
from netsim.link.algebra import squared


class Terms(NamedTuple):
    """The terms of the uplink SINR = signal·ξ / (coupling @ ξ + 1), relative to the noise.

    Here ξ holds each active sensor's power, as a fraction of its full power.

    Attributes:
        signal: Each of the Ka sensors' useful signal at full power. It is the term D of the paper's
            equation (27), divided by that equation's noise term.
        coupling: The interference at full power, Ka × Ka, where entry [k, j] is what sensor j
            causes to sensor k. These are the paper's terms I, with the beamforming uncertainty U on
            the diagonal, divided by the noise term.

    Example:
        >>> Terms(np.array([6.0]), np.array([[2.0]])).sinr(np.ones(1)).tolist()
        [2.0]
    """

    signal: Floats
    coupling: Floats

    def sinr(self, xi: Floats) -> Floats:
        """Return each sensor's linear SINR at the Ka power fractions `xi`."""
        return self.signal * xi / (self.coupling.dot(xi) + 1)


class Output(NamedTuple):
    """The contents of each sensor's combined signal at the CPU, if all sensors send at p = 1."""

    amplitude: Complexes  # the amplitude of its own signal that the decoder knows, Ka
    interference: Floats  # the power of everything else from sensor j, indexed [k, j]
    noise: Floats  # Ka

    def terms(self, active: ActiveSet) -> Terms:
        signal = squared(self.amplitude)
        interference = self.interference
        if active.quality is not None:  # a sensor's own distortion arrives as its signal does
            interference = interference + np.diag((1 - active.quality.transmit) * signal)
            signal = active.quality.transmit * signal
        scale = divide(full_snr(active.radio), np.where(self.noise > 1e-290, self.noise, 0))
        return Terms(signal * scale, interference * scale[:, None])


def pooled(outputs: Sequence[Output], slots: Sequence[float]) -> Output:
    """Return the use-and-then-forget output of several samples, whose sizes are `slots`.

    The decoder knows only the mean amplitude, so its variation between samples is interference.
    """
    shares = np.divide(slots, np.sum(slots))
    amplitudes = np.array([each.amplitude for each in outputs])
    amplitude = shares @ amplitudes
    interference = np.diag(shares @ squared(amplitudes - amplitude))
    for share, each in zip(shares, outputs, strict=True):
        interference += share * each.interference
    return Output(amplitude, interference, shares @ np.array([each.noise for each in outputs]))

"""The rules that a user's `Coding` must obey, but whose violation a run would not notice."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from netsim.link import Coding, coding
from netsim.parameters.parts import resolve
from netsim.parameters.shortcuts import holds
from netsim.scenario import Scenario

_USES = 140.0  # the channel uses of the block on which a coding is tested
_TOLERANCE = 1e-3  # the relative error that a coding's own needed_sinr may have


def faults(part: Any, base: Scenario) -> Iterator[str]:
    """Yield a sentence for each rule that the coding breaks."""
    own: Coding = resolve(part, Coding, coding.NAMED)
    sinr = np.logspace(-3, 4, 71)
    bits = np.asarray(own.bits(sinr.copy(), _USES), dtype=float)
    falls = np.diff(bits) < -1e-9 * bits[:-1]
    if falls.any():
        at = falls.argmax()
        yield (
            f"its bits fall from {bits[at]:.4g} to {bits[at + 1]:.4g} as the SINR rises past "
            f"{sinr[at]:.3g}, so the solvers cannot plan with it"
        )
        return
    if not np.allclose(own.bits(sinr[30:33].copy(), _USES), bits[30:33], rtol=1e-9, atol=0):
        yield "one sensor's bits depend on the other sensors' SINRs"
        return
    if holds(own, "needed_sinr", "bits", "__call__"):  # otherwise a run does not use it
        yield from _inverse(own, bits[bits > 0])
    if own.loses_blocks:
        chance = own.loss(sinr.copy(), np.full(len(sinr), np.median(bits)), _USES)
        if (np.diff(chance) > 1e-9).any():
            yield "its chance of a loss rises with the SINR; it must not be that of a success"


def _inverse(own: Coding, bits: np.ndarray) -> Iterator[str]:
    """Yield a fault if the coding's `needed_sinr` is not the inverse of its `bits`."""
    # Ask for slightly fewer bits, since a table of modulations has a step exactly at these values.
    wanted = bits * (1 - 1e-9)
    stated = np.asarray(own.needed_sinr(wanted.copy(), _USES))
    true = Coding.needed_sinr(own, wanted, _USES)
    wrong = ~(np.abs(stated - true) <= _TOLERANCE * true)
    if wrong.any():
        at = wrong.argmax()
        yield (
            f"needed_sinr asks a SINR of {stated[at]:.4g} for {wanted[at]:.4g} bits on {_USES:g} "
            f"channel uses, but its bits reach that at {true[at]:.4g}"
        )

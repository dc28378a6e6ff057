"""Step 7 of the link: how many bits a SINR carries, and how often a block is lost."""

import math
from functools import cached_property, partial
from statistics import NormalDist
from typing import Any

import numpy as np

from netsim._support.arrays import Floats, divide
from netsim.devices import Radio
from netsim.parameters.answers import real_answers
from netsim.parameters.fields import is_shipped, positive
from netsim.parameters.parts import Part
from netsim.parameters.shortcuts import holds

_LN2 = math.log(2)
# A cap on the bits per channel use that no link approaches. It keeps the SINR for an infinite queue
# finite.
_MOST_BITS_A_USE = 99
_LEAST_SINR = 1e-30
_HALVINGS = 50  # bisection steps on ln SINR, which leave a relative error of 1e-13
_NEWTON_STEPS = 6


class Coding(Part):
    """The base class of channel codings, which convert a SINR into bits.

    If a subclass defines only `bits`, the rate follows the true SINR of each slot. If it also
    defines `loss`, each block is sized for the planned SINR, may be lost at the true SINR, and is
    then sent again. Every method works elementwise on arrays, and SINRs are linear, not in dB. A
    plain function with the signature of `bits` also works as `link.coding`.

    Example:
        >>> def three_db_short(sinr, uses):
        ...     return uses * np.log2(1 + sinr / 2)
        >>> scenario = netsim.load_scenario("site_files")
        >>> shannon = netsim.evaluate_link(scenario)["rate"]
        >>> mine = netsim.evaluate_link(scenario.with_values({"link.coding": three_db_short}))
        >>> bool((mine["rate"] < shannon).all())
        True
    """

    def __call__(self, sinr: Floats, uses: float) -> Any:
        return self._delegate(sinr, uses)

    def bits(self, sinr: Floats, uses: float) -> Floats:
        """Return the size in bits of a block on `uses` channel uses at the planned `sinr`.

        The size must not fall as the SINR rises, and must lie between 0 and Shannon's limit,
        uses·log2(1 + SINR).
        """
        return self(sinr, uses)

    def needed_sinr(self, bits: Floats, uses: float) -> Floats:
        """Return the lowest SINR at which `uses` channel uses carry `bits`, found by bisection.

        If the coding cannot carry that many bits, the result is 2⁹⁹, which no link can reach.
        """
        bits = np.asarray(bits, dtype=float)
        low = np.full(bits.shape, _LEAST_SINR)
        high = np.full(bits.shape, 2.0**_MOST_BITS_A_USE)
        for _ in range(_HALVINGS):
            middle = np.sqrt(low * high)
            enough = self.bits(middle, uses) >= bits
            low = np.where(enough, low, middle)
            high = np.where(enough, middle, high)
        return np.where(bits > 0, high, 0.0)

    def loss(self, sinr: Floats, bits: Floats, uses: float) -> Floats:
        """Return the probability of losing a block of `bits` on `uses` channel uses at `sinr`.

        Here `sinr` is the true SINR. By default the probability is 1 if the block is larger than
        that SINR can carry, and 0 otherwise.
        """
        return np.where(bits > self.bits(sinr, uses), 1.0, 0.0)

    @property
    def loses_blocks(self) -> bool:
        """Whether blocks are sized in advance and can be lost, as when `loss` is overridden."""
        return type(self).loss is not Coding.loss


class Shannon(Coding):
    """Shannon's formula, the paper's equation (15): uses·log2(1 + SINR) bits always arrive.

    Example:
        >>> Shannon().bits(np.array([1.0, 3.0]), uses=140).round(6).tolist()
        [140.0, 280.0]
    """

    def __call__(self, sinr: Floats, uses: float) -> Floats:
        return shannon_bits(sinr, uses)

    def needed_sinr(self, bits: Floats, uses: float) -> Floats:
        if not holds(self, "needed_sinr", "bits", "__call__"):
            return super().needed_sinr(bits, uses)
        return _shannon_sinr(bits, uses)


class ShortPackets(Coding):
    """Coding at a finite block length, in the normal approximation.

    A block of b bits on n channel uses is lost with the probability

        ε = Q((n·ln(1 + SINR) − b·ln 2) / √(n·V)),    V = 2·SINR / (1 + SINR),

    where Q is the Gaussian tail function. This channel dispersion V holds for Gaussian codebooks
    and a receiver that treats interference as noise. The approximation needs about 100 channel uses
    or more.

    Args:
        error: The block error probability ε for which a block is sized, above 0 and at most 0.5.

    Example:
        >>> ShortPackets(error=0.009558).bits(np.array([1.0]), uses=140).round(1).tolist()
        [100.0]
    """

    error: float = positive(1e-3, most=0.5)

    def __call__(self, sinr: Floats, uses: float) -> Floats:
        reserve = self._deviations * _deviation_bits(sinr, uses)
        return np.maximum(shannon_bits(sinr, uses) - reserve, 0.0)

    def needed_sinr(self, bits: Floats, uses: float) -> Floats:
        if not holds(self, "needed_sinr", "bits", "__call__"):
            return super().needed_sinr(bits, uses)
        # With x = ln(1 + SINR), solve x − c·√(1 − e^−x) = the nats wanted per channel use. The left
        # side is convex, so Newton's method converges from any start above the root.
        bits = np.asarray(bits, dtype=float)
        wanted = np.clip(bits / uses, _LEAST_SINR, _MOST_BITS_A_USE) * _LN2
        c = self._deviations * math.sqrt(2 / uses)
        x = (c / 2 + np.sqrt(c * c / 4 + wanted)) ** 2  # the root if 1 − e^−x were x
        for _ in range(_NEWTON_STEPS):
            root = np.sqrt(-np.expm1(-x))
            slope = 1 - c * np.exp(-x) / (2 * root)
            x = x - (x - c * root - wanted) / slope
        return np.where(bits > 0, np.expm1(x), 0.0)

    def loss(self, sinr: Floats, bits: Floats, uses: float) -> Floats:
        from scipy.special import ndtr

        sinr = np.maximum(sinr, _LEAST_SINR)
        chance = ndtr((bits - shannon_bits(sinr, uses)) / _deviation_bits(sinr, uses))
        return np.where(np.asarray(bits) > 0, chance, 0.0)

    @cached_property
    def _deviations(self) -> float:
        """Q⁻¹(ε), the number of standard deviations by which a block stays under capacity."""
        return -NormalDist().inv_cdf(self.error)


NAMED = {"shannon": Shannon, "short-packets": ShortPackets}


def shannon_bits(sinr: Floats, uses: float) -> Floats:
    return np.log1p(sinr) * (uses / _LN2)


def _shannon_sinr(bits: Floats, uses: float) -> Floats:
    return np.expm1(np.minimum(np.divide(bits, uses), _MOST_BITS_A_USE) * _LN2)


def _deviation_bits(sinr: Floats, uses: float) -> Floats:
    """Return √(n·V) in bits, the standard deviation of what n channel uses carry."""
    return np.sqrt(2 * uses * np.divide(sinr, np.add(1, sinr))) / _LN2


def is_shannon(coding: Coding) -> bool:
    """Return whether the coding is exactly `Shannon`, and not a subclass that may differ."""
    return type(coding) is Shannon


def has_steps(coding: Coding) -> bool:
    """Return whether the bits may rise in steps with the SINR, as with a modulation table."""
    return type(coding) not in (Shannon, ShortPackets)


def rate_per_nat(radio: Radio) -> float:
    """Return the rate in bit/s/Hz that Shannon's formula gives per unit of ln(1 + SINR)."""
    return radio.payload_share / _LN2


def rate_slope(coding: Coding, sinr: Floats, radio: Radio) -> Floats:
    """Return the slope of any coding's rate against ln(1 + SINR) near `sinr`.

    The slope is a secant, which is made wide enough to span the steps of a modulation table.
    """
    width = 4.0 if has_steps(coding) else 1.01
    low = sinr / width
    high = sinr * width
    rise = mean_rate(coding, high, radio) - mean_rate(coding, low, radio)
    return divide(np.maximum(rise, 0), np.log1p(high) - np.log1p(low))


def mean_rate(coding: Coding, sinr: Floats, radio: Radio, queue_bits: Any = None) -> Floats:
    """Return the mean delivered rate in bit/s/Hz when `sinr` is both planned and true.

    That rate is (1 − ε)·b / (B·Δ). The block size b is limited to `queue_bits`, if that is given.
    """
    slot_uses = radio.bandwidth_hz * radio.slot_s
    if is_shannon(coding):
        rate = shannon_bits(sinr, radio.payload_share)
        return rate if queue_bits is None else np.minimum(rate, queue_bits / slot_uses)
    bits = coding.bits(sinr, radio.payload_uses)
    if queue_bits is not None:
        bits = np.minimum(bits, queue_bits)
    if coding.loses_blocks:
        bits = bits * (1 - coding.loss(sinr, bits, radio.payload_uses))
    return bits / slot_uses


def sinr_to_send(coding: Coding, bits: Floats, radio: Radio) -> Floats:
    """Return the lowest SINR at which one slot carries `bits`."""
    if is_shannon(coding):
        return _shannon_sinr(bits / (radio.bandwidth_hz * radio.slot_s), radio.payload_share)
    return coding.needed_sinr(bits, radio.payload_uses)


def held_to_contract(coding: Coding) -> Coding:
    """Return a built-in coding unchanged, or a user's coding wrapped in checks of its results."""
    own = not is_shipped(coding) or type(coding) is Coding  # the base class wraps a function
    return _Checked(own=coding) if own else coding


class _Checked(Coding):
    """A user's coding, whose results are checked for their shape and range."""

    own: Coding

    def __call__(self, sinr: Floats, uses: float) -> Floats:
        sinr = np.array(sinr, dtype=float)
        limit = shannon_bits(sinr, uses)
        bits = _numbers("bits", self.own.bits(sinr, uses), limit.shape)
        rounding = 1e-6 * (limit + uses)  # allows for a function that computes in 32 bits
        wrong = ~((bits >= 0) & (bits <= limit + rounding))
        if wrong.any():
            raise ValueError(
                f"link.coding gives {bits[wrong][0]:.6g} bits where Shannon's formula gives "
                f"{limit[wrong][0]:.6g}; it must give from 0 to that many bits"
            )
        return np.minimum(bits, limit)

    def needed_sinr(self, bits: Floats, uses: float) -> Floats:
        if not holds(self.own, "needed_sinr", "bits", "__call__"):
            return super().needed_sinr(bits, uses)
        needed = partial(_with_uses, self.own.needed_sinr, uses)
        sinr = real_answers("link.coding", needed, np.array(bits))
        return _numbers("SINRs", sinr, np.shape(bits))

    def loss(self, sinr: Floats, bits: Floats, uses: float) -> Floats:
        sinr, bits = np.array(np.broadcast_arrays(sinr, bits), dtype=float)
        chance = real_answers("link.coding", partial(_with_uses, self.own.loss, uses), sinr, bits)
        chance = _numbers("chances of a loss", chance, sinr.shape)
        if not ((chance >= 0) & (chance <= 1)).all():
            raise ValueError("link.coding must give chances of a loss from 0 to 1")
        return chance

    @property
    def loses_blocks(self) -> bool:
        return bool(self.own.loses_blocks)


def _with_uses(method: Any, uses: float, *arrays: Floats) -> Any:
    return method(*arrays, uses)


def _numbers(what: str, given: Any, shape: tuple[int, ...]) -> Floats:
    array = np.asarray(given)
    if array.dtype.kind not in "iufb" or array.shape not in (shape, ()):
        raise ValueError(
            f"link.coding must give {what} in the shape {shape}, "
            f"not {array.dtype} of the shape {array.shape}"
        )
    return np.broadcast_to(array, shape).astype(float)

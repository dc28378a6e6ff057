"""The step from a SINR to bits: Shannon's formula, short packets, or a user's own."""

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
_MOST_BITS_A_USE = 99  # stands for any more, such as an endless queue's; no link comes near it
_LEAST_SINR = 1e-30
_HALVINGS = 50  # of the range of ln SINR, which leave a relative error of 1e-13
_NEWTON_STEPS = 6


class Coding(Part):
    """The base of codings. A function with the signature of `bits` is one too.

    Define `bits`, and the rate follows each slot's true SINR. Define `loss` as well, and a block is
    sized for the planned SINR, may be lost at the true one, and is then sent again. Every method
    works entry by entry on arrays. SINRs are linear.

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
        """The bits of the block that a sender puts on `uses` channel uses at a planned `sinr`.

        They never fall as the SINR rises, and lie between 0 and Shannon's uses·log2(1 + SINR).
        """
        return self(sinr, uses)

    def needed_sinr(self, bits: Floats, uses: float) -> Floats:
        """The least SINR at which `uses` channel uses carry these `bits`, found by bisection.

        It is 2⁹⁹, which is out of any link's reach, for more bits than the coding can carry.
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
        """The chance that a block of `bits` on `uses` channel uses is lost at the true `sinr`.

        By default it is 1 for more bits than that SINR carries, and otherwise 0.
        """
        return np.where(bits > self.bits(sinr, uses), 1.0, 0.0)

    @property
    def loses_blocks(self) -> bool:
        """Whether blocks are sized in advance and can be lost: true if `loss` is replaced."""
        return type(self).loss is not Coding.loss


class Shannon(Coding):
    """The paper's (15): uses·log2(1 + SINR) bits, which always arrive.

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
    """The normal approximation, in which b bits on n channel uses are lost with the chance

        ε = Q((n·ln(1 + SINR) − b·ln 2) / √(n·V)),    V = 2·SINR / (1 + SINR).

    This V is for Gaussian codebooks and a receiver that treats interference as noise. The
    approximation needs about 100 channel uses or more.

    Args:
        error: The ε that a block is sized for.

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
        # With x = ln(1 + SINR), solve x − c·√(1 − e^−x) = the nats of one use. The left side is
        # convex, so Newton's steps fall to the root from any start above it.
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
        """Q⁻¹(ε)."""
        return -NormalDist().inv_cdf(self.error)


NAMED = {"shannon": Shannon, "short-packets": ShortPackets}


def shannon_bits(sinr: Floats, uses: float) -> Floats:
    return np.log1p(sinr) * (uses / _LN2)


def _shannon_sinr(bits: Floats, uses: float) -> Floats:
    return np.expm1(np.minimum(np.divide(bits, uses), _MOST_BITS_A_USE) * _LN2)


def _deviation_bits(sinr: Floats, uses: float) -> Floats:
    """√(n·V), in bits."""
    return np.sqrt(2 * uses * np.divide(sinr, np.add(1, sinr))) / _LN2


def is_shannon(coding: Coding) -> bool:
    """Whether it is Shannon's formula itself. A subclass may be anything."""
    return type(coding) is Shannon


def has_steps(coding: Coding) -> bool:
    """Whether more SINR may bring no more bits, as with a table of modulations."""
    return type(coding) not in (Shannon, ShortPackets)


def rate_per_nat(radio: Radio) -> float:
    """The bit/s/Hz that Shannon's formula gives for each unit of ln(1 + SINR)."""
    return radio.payload_share / _LN2


def rate_slope(coding: Coding, sinr: Floats, radio: Radio) -> Floats:
    """The same for any coding near `sinr`: a secant, wide enough to span a table's steps."""
    width = 4.0 if has_steps(coding) else 1.01
    low = sinr / width
    high = sinr * width
    rise = mean_rate(coding, high, radio) - mean_rate(coding, low, radio)
    return divide(np.maximum(rise, 0), np.log1p(high) - np.log1p(low))


def mean_rate(coding: Coding, sinr: Floats, radio: Radio, queue_bits: Any = None) -> Floats:
    """The bit/s/Hz that arrive on average when `sinr` is both planned and true: (1 − ε)·b / (B·Δ).

    The block b holds no more than `queue_bits`, if that is given.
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
    """The least SINR at which one slot carries these `bits`."""
    if is_shannon(coding):
        return _shannon_sinr(bits / (radio.bandwidth_hz * radio.slot_s), radio.payload_share)
    return coding.needed_sinr(bits, radio.payload_uses)


def held_to_contract(coding: Coding) -> Coding:
    """A shipped coding as it is, and a user's own with its answers checked."""
    own = not is_shipped(coding) or type(coding) is Coding  # the base stands for a function
    return _Checked(own=coding) if own else coding


class _Checked(Coding):
    own: Coding

    def __call__(self, sinr: Floats, uses: float) -> Floats:
        sinr = np.array(sinr, dtype=float)
        limit = shannon_bits(sinr, uses)
        bits = _numbers("bits", self.own.bits(sinr, uses), limit.shape)
        rounding = 1e-6 * (limit + uses)  # of a function that computes in 32 bits
        wrong = ~((bits >= 0) & (bits <= limit + rounding))
        if wrong.any():
            raise ValueError(
                f"link.coding gives {bits[wrong][0]:.6g} bits where Shannon's formula gives "
                f"{limit[wrong][0]:.6g}; it must give from 0 to that"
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

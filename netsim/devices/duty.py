"""Enforcing an AP's duty cycle, which limits the share of the slots in which it radiates."""

import math
from fractions import Fraction

from netsim.devices.radio import Radio

# Duty cycles are usually judged over an hour. Time is saved up for at most a hundredth of that.
_SAVED_FOR_S = 36.0


class DutyAccount:
    """A token bucket that holds the air time which an AP may still use.

    Every slot adds the share `radio.duty` of a slot, and radiating in a slot takes a whole one. The
    bucket starts empty, so the duty cycle holds even in the shortest run. It counts in integer
    fractions of a slot, so that no rounding error builds up.
    """

    def __init__(self, radio: Radio) -> None:
        duty = Fraction(radio.duty).limit_denominator(10**9)
        self._earned = duty.numerator
        self._cost = duty.denominator - duty.numerator  # the net cost of a slot on the air
        self._most = max(round(_SAVED_FOR_S / radio.slot_s) * self._earned, 2 * duty.denominator)
        self._credit = 0
        self._slot = 0  # the credit is up to date at the start of this slot

    def slots_allowed(self, slot: int) -> float:
        """Return the number of consecutive slots, from this one on, in which the AP may radiate."""
        if self._cost == 0:
            return math.inf
        self._rest_until(slot)
        return self._credit // self._cost

    def radiate(self, slot: int, slots: int) -> None:
        """Use up the air time for `slots` slots from this one on, or for as many as are allowed."""
        on_air = int(min(slots, self.slots_allowed(slot)))
        self._credit -= on_air * self._cost
        self._slot = slot + on_air

    def _rest_until(self, slot: int) -> None:
        self._credit = min(self._credit + (slot - self._slot) * self._earned, self._most)
        self._slot = slot

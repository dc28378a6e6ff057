"""An AP's duty cycle, kept as an account of the slots in which it may still radiate."""

import math
from fractions import Fraction

from netsim.devices.radio import Radio

# Duty cycles are usually judged over an hour. Time is saved up for at most a hundredth of that.
_SAVED_FOR_S = 36.0


class DutyAccount:
    """Each slot earns the share `radio.duty` of a slot, and radiating in one costs a whole slot.

    The account starts empty, so the duty cycle holds from the start of even the shortest run. It
    counts in whole parts of a slot, so that no rounding builds up.
    """

    def __init__(self, radio: Radio) -> None:
        duty = Fraction(radio.duty).limit_denominator(10**9)
        self._earned = duty.numerator
        self._cost = duty.denominator - duty.numerator  # of a slot on the air, less what it earns
        self._most = max(round(_SAVED_FOR_S / radio.slot_s) * self._earned, 2 * duty.denominator)
        self._credit = 0
        self._slot = 0  # up to the start of which it is booked

    def slots_allowed(self, slot: int) -> float:
        """Return in how many slots in a row, from this one on, the AP may radiate."""
        if self._cost == 0:
            return math.inf
        self._rest_until(slot)
        return self._credit // self._cost

    def radiate(self, slot: int, slots: int) -> None:
        """Book so many slots on the air from this one on, as far as they are allowed."""
        on_air = int(min(slots, self.slots_allowed(slot)))
        self._credit -= on_air * self._cost
        self._slot = slot + on_air

    def _rest_until(self, slot: int) -> None:
        self._credit = min(self._credit + (slot - self._slot) * self._earned, self._most)
        self._slot = slot

"""The audit's rules for the APs' duty cycle.

From the start of the run, an AP is on the air in at most the share `radio.duty` of the slots. In
any later interval it may also use the air time that it has saved, of which it can save at most what
it earns in 36 s.
"""

import numpy as np

from netsim._support.arrays import Floats
from netsim.analysis.audit.findings import Checker
from netsim.analysis.stored.replay import Replay
from netsim.analysis.stored.slot_events import SlotEvents
from netsim.devices import Radio
from netsim.records.result import stored

_RULE = "duty cycle"
_SAVED_FOR_S = 36.0
_ROUNDING = 1e-6  # of a slot


def _most_saved(radio: Radio) -> float:
    """Return the most air time that an AP can save, in slots. It is never less than two."""
    return max(round(_SAVED_FOR_S / radio.slot_s) * radio.duty, 2.0)


def check_duty_in_tables(replay: Replay, checker: Checker) -> None:
    """Check the radiated energies against the duty cycle. This needs no trace."""
    radio = replay.radio
    result = replay.result
    nominal_w = radio.antennas * radio.downlink_power_w
    budgets_w = [each.get("budget_w", 0.0) for each in stored(result).each_change()]
    full_j = max([nominal_w, *budgets_w]) * radio.payload_s  # of one AP in one slot
    if radio.duty == 1 or full_j == 0 or len(result.slots) == 0:
        return
    checker.slot = None
    most_j = full_j * radio.duty * result.summary["slots"]
    checker.within(_RULE, "radiated_j", result.aps["radiated_j"], most_j, "ap", slack=1e-9)

    # At least this many APs were on the air in each row, since none exceeded the highest load.
    lengths = replay.rows.lengths
    highest_j = full_j * result.slots["ap_load_max"].to_numpy() * lengths
    radiated_j = result.slots["radiated_j"].to_numpy()
    on_air = np.ceil(radiated_j / np.where(highest_j > 0, highest_j, np.inf) - _ROUNDING)
    ends = replay.rows.starts + lengths
    overdrawn = np.cumsum(on_air * lengths) / len(result.aps) - radio.duty * ends
    since_rest = overdrawn - np.minimum.accumulate(np.minimum(overdrawn, 0))
    is_over = (overdrawn > _ROUNDING) | (since_rest > _most_saved(radio) + _ROUNDING)
    checker.slot = int(replay.rows.starts[is_over.argmax()])
    detail = f"the APs were on the air in more than {radio.duty:g} of the slots"
    checker.require(_RULE, not is_over.any(), "ap", detail)


class DutyRules:
    """Tracks the air time that each AP has saved, from its `radiate` events.

    After slots that were not traced, only a lower and an upper bound on it are known.
    """

    def __init__(self, replay: Replay, checker: Checker) -> None:
        self._replay = replay
        self._checker = checker
        self._duty = replay.radio.duty
        self._most_saved = _most_saved(replay.radio)
        self._least: Floats = np.zeros(len(replay.conditions.budget))  # in slots on the air
        self._most: Floats = self._least.copy()
        self._next_slot = 0

    def check(self, events: SlotEvents) -> None:
        """Check a slot that was traced at the level `full`."""
        if self._duty == 1:
            return
        if events.slot > self._next_slot:
            self._least[:] = 0
            self._most = self._after_rest(self._most, events.slot - self._next_slot)
        self._next_slot = events.slot + 1

        is_on_air = np.zeros(len(self._most), bool)
        cost = 1 - self._duty  # the net cost of a slot on the air, after what that slot earns
        for ap, event in events.by_id("radiate").items():
            node = event["node"]
            is_on_air[ap] = event["power_w"] > 0
            is_overdrawn = is_on_air[ap] and self._most[ap] < cost - _ROUNDING
            self._checker.require(_RULE, not is_overdrawn, node, "it radiated, but had to rest")
            rests = event["scale"] == 0 and event["budget_w"] > 0
            is_needless = rests and self._least[ap] > cost + _ROUNDING
            self._checker.require(_RULE, not is_needless, node, "it rested, but had time left")
        self._least = self._after_slot(self._least, is_on_air)
        self._most = self._after_slot(self._most, is_on_air)

    def _after_rest(self, saved: Floats, slots: int) -> Floats:
        return np.minimum(saved + slots * self._duty, self._most_saved)

    def _after_slot(self, saved: Floats, is_on_air: np.ndarray) -> Floats:
        drawn = np.maximum(saved + self._duty - 1, 0)
        return np.where(is_on_air, drawn, self._after_rest(saved, 1))

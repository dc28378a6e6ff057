"""The audit's rules for `wait` events: each waiting packet has a cause that fits the records."""

import math

import numpy as np

from netsim._support.arrays import Bools, Floats
from netsim.analysis.audit.findings import Checker
from netsim.analysis.stored.queues import Queues
from netsim.analysis.stored.replay import Replay
from netsim.analysis.stored.slot_events import NO_ORDER, TIME_S, Slot, SlotEvents, node_id

_RULE = "causes of waits"
_UNKNOWN = "unknown"  # stands for a cause that was traced before the packets' events began


class WaitRules:
    """Tracks and checks the present cause of waiting for each queue of one direction."""

    def __init__(self, replay: Replay, checker: Checker, queues: Queues) -> None:
        self._replay = replay
        self._checker = checker
        self._queues = queues
        self._causes: dict[int, str] = {}
        # The sensors with a packet that waited through the latest slot.
        self._waited: list[int] = []
        self._next_slot = 0

    def check(self, events: SlotEvents, waiting: Floats, oldest_s: dict[int, float]) -> None:
        """Check the `wait` events of a slot or a stretch against its packets.

        `waiting` has the length of each queue at the start. For each queue that is not empty at the
        end, `oldest_s` has the arrival time of its oldest packet.
        """
        queues = self._queues
        self._waited = []
        if not queues.traces_waits(events.slot):
            return
        if events.slot != self._next_slot:
            was_traced = queues.traces_waits(events.slot - 1)
            self._causes = dict.fromkeys(range(len(waiting)), _UNKNOWN) if was_traced else {}
        self._next_slot = events.end

        for event in events[queues.event("wait")]:
            sensor = node_id(event["node"])
            first = events.slot if waiting[sensor] else self._first_whole_slot(events, sensor)
            last = events.end - 1 if sensor in self._causes else min(first, events.end - 1)
            detail = f"it waits from slot {event['from_slot']}, which does not fit its packets"
            self._checker.require(_RULE, first <= event["from_slot"] <= last, event["node"], detail)
            self._causes[sensor] = event["cause"]
        self._causes = {k: cause for k, cause in self._causes.items() if k in oldest_s}
        last_start_s = (events.end - 1) * self._replay.radio.slot_s + TIME_S / 4
        waited = [k for k, arrived_s in oldest_s.items() if arrived_s < last_start_s]
        unexplained = [k for k in waited if k not in self._causes]
        if self._checker.forbid(_RULE, unexplained, "a packet waits, and no event says why"):
            self._waited = waited

    def check_causes(self, slot: Slot) -> None:
        """Check the causes in the slot that `check` last saw against that slot's other events."""
        if not self._waited:
            return
        possible = self._possible(slot)
        for sensor in self._waited:
            cause = self._causes[sensor]
            if cause != _UNKNOWN and not (cause in possible and possible[cause][sensor]):
                allowed = [name for name, holds in possible.items() if holds[sensor]]
                detail = f"its packets wait for {cause!r}, where the records allow {allowed}"
                self._checker.require(_RULE, False, f"sensor/{sensor}", detail)

    def _first_whole_slot(self, events: SlotEvents, sensor: int) -> float:
        arrivals = events[self._queues.event("arrival")]
        times_s = [event["t"] for event in arrivals if node_id(event["node"]) == sensor]
        if not times_s:
            return math.inf
        return math.ceil((times_s[0] - TIME_S / 4) / self._replay.radio.slot_s)

    def _possible(self, slot: Slot) -> dict[str, Bools]:
        """Return, for each cause, a mask of the sensors whose packets it could have delayed."""
        conditions = self._replay.conditions
        events = slot.events
        is_downlink = self._queues.is_downlink
        data = events["receive" if is_downlink else "transmit"]
        was_sent = self._mask(events.ids("receive") if is_downlink else slot.senders[slot.xi > 0])
        is_lost = self._mask([node_id(each["node"]) for each in data if each.get("lost_bits")])
        is_named = self._mask(slot.order["theta"])
        is_down = conditions.in_service & (slot.before["down"] > 0)
        is_able = conditions.in_service & ~is_down
        is_idle = is_able & ~was_sent
        in_uplink = is_idle & (not slot.order["delta"])
        in_charging = is_idle & ~in_uplink
        possible = {
            "absent": ~conditions.present,
            "out of reach": conditions.present & ~conditions.in_service,
            "down": is_down,
            "block lost": is_able & is_lost,
            "sending": is_able & was_sent & ~is_lost,
            "no order": is_idle & (slot.order is NO_ORDER),
            "order lost": is_idle & self._mask(events.ids("order_lost")),
        }
        if is_downlink:
            return possible | {
                "energy": is_able,
                "no pilot": in_charging & is_named & ~self._mask(slot.senders),
                "passed over": in_charging,
                "uplink": in_uplink,
            }
        access = self._replay.access
        return possible | {
            "energy": is_idle,
            "held up": in_uplink & (access == "own"),
            "declined": in_uplink & (access != "scheduled"),
            "unreported": is_idle & (not self._replay.sees_truth),
            "thought poor": is_idle & (not self._replay.sees_truth),
            "charging": in_charging,
            "passed over": in_uplink & ~is_named,
            "no power": in_uplink & is_named,
        }

    def _mask(self, sensors: np.ndarray | list[int]) -> Bools:
        mask = np.zeros(self._replay.sensors, bool)
        mask[sensors] = True
        return mask

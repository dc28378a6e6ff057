"""Measuring what the recorder needs of a slot besides the sensors' state, such as APs' power."""

from typing import NamedTuple

import numpy as np

from netsim._support.arrays import Floats, Ints, divide, frozen
from netsim.devices.consumption import Activity, consumed_w
from netsim.engine.nodes.context import NodeContext
from netsim.parameters.fields import is_shipped
from netsim.records.tally import SlotFacts
from netsim.scenario import active_of


class _Consumed(NamedTuple):
    """The numbers of awake and sleeping APs in one slot, and the energy that they consumed."""

    awake_aps: int
    asleep_aps: int
    consumed_j: float


class Metering:
    """Reads the medium and the control channel after each slot.

    Attributes:
        largest_uplink: The largest set of sensors that has sent together on the link's own pilots.
    """

    def __init__(self, context: NodeContext) -> None:
        aps = context.scenario.deployment.shape[0]
        self.largest_uplink: Ints = np.zeros(0, np.int64)
        self._context = context
        self._active = active_of(context.scenario.policy)
        self._nobody = frozen(np.zeros(aps, bool))
        self._silence_w = frozen(np.zeros(aps))
        self._last_situation: tuple[int, int] | None = None
        self._last_consumed = _Consumed(0, 0, 0.0)

    def facts(self) -> SlotFacts:
        """Return the facts of the slot or the stretch that has just ended."""
        medium = self._context.medium
        control = self._context.control
        radio = self._context.scenario.radio
        decision = medium.broadcast.decision
        senders = medium.heard.sensors
        links, fronthaul_load = medium.signals.usage()

        radiated_j = 0.0
        radiated_w = self._silence_w
        load_max = 0.0
        if decision.delta:
            loads = medium.loads
            nominal_w = radio.antennas * radio.downlink_power_w
            radiated_j = float(loads.sum()) * nominal_w * radio.payload_s
            radiated_w = loads * (nominal_w * radio.payload_share)
            shares = divide(loads, medium.truth.conditions.budget)
            load_max = float(shares[shares.argmax()])
            fronthaul_load = 0
        elif len(senders) > len(self.largest_uplink) and medium.heard.choices.pilots is None:
            self.largest_uplink = senders

        if decision.delta or decision.asleep is not None:
            consumed = self._consumption(decision.asleep, radiated_w, fronthaul_load)
        else:
            consumed = self._uplink_consumption(fronthaul_load)
        is_partial = self._active is not None and len(decision.theta) < self._active
        facts = SlotFacts(
            delta=decision.delta,
            active=len(decision.theta),
            partial=int(decision.partial and is_partial),
            r=decision.r,
            radiated_j=radiated_j * medium.slots,
            ap_load_max=load_max,
            served_links=links,
            fronthaul_load=fronthaul_load,
            awake_aps=consumed.awake_aps,
            asleep_aps=consumed.asleep_aps,
            consumed_j=consumed.consumed_j * medium.slots,
            senders=len(senders),
            reports_lost=control.reports_lost,
            orders_lost=control.orders_lost,
            fronthaul_bps=(medium.signals.estimate.fronthaul_bps or 0.0) if fronthaul_load else 0.0,
            slots=medium.slots,
        )
        control.reports_lost = 0
        control.orders_lost = 0
        return facts

    def _uplink_consumption(self, fronthaul_load: int) -> _Consumed:
        """Return an uplink slot's consumption, reusing the last result if nothing has changed."""
        scenario = self._context.scenario
        situation = (self._context.medium.truth.conditions.version, fronthaul_load)
        if situation != self._last_situation or not is_shipped(scenario.consumption):
            self._last_situation = situation
            self._last_consumed = self._consumption(None, self._silence_w, fronthaul_load)
        return self._last_consumed

    def _consumption(
        self, told_to_sleep: Ints | None, radiated_w: Floats, fronthaul_load: int
    ) -> _Consumed:
        """Return the APs' consumption in a slot. A failed AP is neither awake nor asleep."""
        scenario = self._context.scenario
        awake = self._context.medium.truth.conditions.working
        asleep = self._nobody
        if told_to_sleep is not None:
            asleep = awake & np.isin(np.arange(len(awake)), told_to_sleep)
            awake = awake & ~asleep
        activity = Activity(awake, asleep, radiated_w, fronthaul_load, scenario.radio)
        consumed_j = consumed_w(scenario.consumption, activity) * scenario.radio.slot_s
        return _Consumed(int(np.count_nonzero(awake)), int(np.count_nonzero(asleep)), consumed_j)

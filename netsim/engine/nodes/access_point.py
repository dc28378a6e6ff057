"""An access point (AP). It owns its power budget, its duty cycle and its meter.

In each slot it hears the order and takes its channel estimates when the sensors' pilots end. Then
it either radiates energy, within its budget, or receives data. An AP that does neither adds nothing
to the slot. The mathematics of estimating and of receiving is done for all APs in one batch, by the
medium.
"""

from netsim.devices.duty import DutyAccount
from netsim.engine.nodes.clock import ProcessGenerator
from netsim.engine.nodes.context import NodeContext


class AccessPoint:
    """The SimPy node of the access point with the id `index`.

    Attributes:
        budget: The most that it may radiate, as a share of its nominal power: its antennas times
            the power of one. A scenario can change it during the run, and it is 0 while the AP has
            failed.
        radiated_j: The energy that it has radiated since the start of the run.
        on_air_slots: The number of slots in which it has radiated.
        duty: The account of its duty cycle, or None if it may radiate all the time.
        steady_slots: For how many slots, from the present one on, it can go on doing the same.
        rested_slots: How often its duty cycle has kept it from radiating as it was told to.
    """

    def __init__(self, index: int, context: NodeContext) -> None:
        radio = context.scenario.radio
        self.index = index
        self.budget = 1.0
        self.radiated_j = 0.0
        self.on_air_slots = 0
        self.duty = DutyAccount(radio) if radio.duty < 1 else None
        self.steady_slots = float("inf")
        self.rested_slots = 0
        self._context = context
        self._nominal_w = radio.antennas * radio.downlink_power_w
        self._payload_s = radio.payload_s
        self._log = context.tracer.logger(f"ap/{index}")

    def run(self) -> ProcessGenerator:
        """Run the AP's SimPy process. A signal's `next` is the event of its next occurrence."""
        orders = self._context.control.orders
        medium = self._context.medium
        pilots_end = medium.pilots_end
        tracer = self._context.tracer
        index = self.index
        while True:
            broadcast = yield orders.next
            loads = yield pilots_end.next
            if "estimate" in tracer.on:
                self._log_estimates()
            if not broadcast.order.delta:
                medium.receivers[index] = True
                continue

            # The CPU chose the beams for the estimates that it expected. With the real estimates
            # they need the load `wanted`, a share of the nominal power. If that is over the limit,
            # all beams are scaled down.
            slot = broadcast.order.slot
            wanted = loads[index]
            limit = self.budget if self.duty is None else self._limit_by_duty(slot, wanted)
            load = wanted
            power_scale = 1.0
            if wanted > limit:
                load = limit
                power_scale = limit / wanted
            medium.power_scales[index] = power_scale
            power_w = self._nominal_w * load
            energy_j = power_w * self._payload_s

            slots = 1
            if broadcast.slots > 1 or "radiate" in tracer.on:
                outcome = yield medium.slot_end.next
                slots = outcome.slots
                self._log_power(power_w, energy_j, power_scale)
            self.radiated_j += energy_j * slots
            if power_w > 0:
                self.on_air_slots += slots
            if self.duty is not None and load > 0:
                self.duty.radiate(slot, slots)

    def _limit_by_duty(self, slot: int, wanted: float) -> float:
        """Return the budget, or 0 if the AP must rest in this slot."""
        assert self.duty is not None
        wants_to_radiate = wanted > 0 and self.budget > 0
        self.steady_slots = self.duty.slots_allowed(slot) if wants_to_radiate else float("inf")
        if self.steady_slots == 0:
            self.rested_slots += 1
            return 0.0
        return self.budget

    def _log_power(self, power_w: float, energy_j: float, power_scale: float) -> None:
        if "radiate" in self._context.tracer.on:
            budget_w = self._nominal_w * self.budget
            self._log.event(
                "radiate", power_w=power_w, budget_w=budget_w, energy_j=energy_j, scale=power_scale
            )

    def _log_estimates(self) -> None:
        """Trace the variance γ of its estimates, summed over the senders, and their error."""
        medium = self._context.medium
        if len(medium.heard.sensors) == 0:
            return
        estimate = medium.signals.estimate
        hears_anybody = estimate.beta[self.index].any()  # not if it has failed, or sleeps
        if hears_anybody:
            gamma_sum = estimate.gamma[self.index].sum()
            error_share = medium.signals.error_share(self.index)
            self._log.event("estimate", gamma_sum=gamma_sum, error_share=error_share)

"""An access point (AP). It owns its power budget and its meter.

In each slot it hears the order and takes its channel estimates when the sensors' pilots end. Then
it either radiates energy, within its budget, or receives data. The mathematics of estimating and of
receiving is done for all APs in one batch, by the medium.
"""

from netsim.engine.nodes.clock import ProcessGenerator
from netsim.engine.nodes.context import NodeContext


class AccessPoint:
    """AP number `index`.

    Attributes:
        budget: The most that it may radiate, as a share of its nominal power: its antennas times
            the power of one. A scenario can change it during the run, and it is 0 while the AP has
            failed.
        radiated_j: Its meter, which counts from the start of the run.
    """

    def __init__(self, index: int, context: NodeContext) -> None:
        radio = context.scenario.radio
        self.index = index
        self.budget = 1.0
        self.radiated_j = 0.0
        self._context = context
        self._nominal_w = radio.antennas * radio.downlink_power_w
        self._payload_s = radio.payload_s
        self._log = context.tracer.logger(f"ap/{index}")

    def run(self) -> ProcessGenerator:
        """Its SimPy process. A signal's `next` is the event for its next occurrence."""
        orders = self._context.control.orders
        medium = self._context.medium
        tracer = self._context.tracer
        index = self.index
        while True:
            broadcast = yield orders.next
            is_charging = broadcast.order.delta
            logs_estimates = "estimate" in tracer.on
            if not is_charging and not logs_estimates:
                continue  # it only receives

            loads = yield medium.pilots_end.next
            if logs_estimates:
                self._log_estimates()
            if not is_charging:
                continue

            # The CPU chose the beams for the estimates that it expected. With the real ones they
            # take this load, a share of the nominal power; above the budget, all are scaled down.
            wanted = loads[index]
            load = wanted
            power_scale = 1.0
            if wanted > self.budget:
                load = self.budget
                power_scale = self.budget / wanted
            medium.radiate(index, power_scale)
            power_w = self._nominal_w * load
            energy_j = power_w * self._payload_s
            self.radiated_j += energy_j

            if "radiate" in tracer.on:
                yield medium.slot_end.next  # only so that the line has the time of the slot's end
                budget_w = self._nominal_w * self.budget
                self._log.event(
                    "radiate",
                    power_w=power_w,
                    budget_w=budget_w,
                    energy_j=energy_j,
                    scale=power_scale,
                )

    def _log_estimates(self) -> None:
        """The variance γ of its estimates, summed over the senders, and their relative error."""
        medium = self._context.medium
        if len(medium.heard.sensors) == 0:
            return
        estimate = medium.signals.estimate
        hears_anybody = estimate.beta[self.index].any()  # not if it has failed, or sleeps
        if hears_anybody:
            gamma_sum = estimate.gamma[self.index].sum()
            error_share = medium.signals.error_share(self.index)
            self._log.event("estimate", gamma_sum=gamma_sum, error_share=error_share)

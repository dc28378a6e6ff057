"""What the CPU concludes when a sensor that it has named sends no pilot, or no data."""

import numpy as np

from netsim._support.arrays import Floats, Ints, frozen
from netsim.engine.nodes.messages import Broadcast, Heard
from netsim.policies.context import Context

_UNLIKELY = 1e-4  # the chance under which lost orders no longer explain a silence


class Silences:
    """Infers a low battery from a missing pilot, where reports are sent only with pilots.

    A sensor that cannot pay for a pilot cannot report that either. So the CPU assumes that a silent
    sensor's battery is too low to send a pilot, charges it, and learns the truth from its next one.
    """

    def __init__(self, context: Context) -> None:
        sensors = len(context.costs.capacity_j)
        self._pilot_j = np.broadcast_to(context.costs.pilot_j, sensors)
        self._order_loss = context.control.order_loss
        self._in_a_row = np.zeros(sensors, np.int64)
        self._matter = context.control.reports == "when-active" and self._pilot_j.any()

    def most_j(self, broadcast: Broadcast, heard: Heard) -> Floats | None:
        """Count a slot, and return the highest charge that explains each sensor's silence."""
        if not self._matter:
            return None
        self._in_a_row[broadcast.decision.theta] += 1
        self._in_a_row[heard.sensors] = 0
        most_j = np.full(len(self._pilot_j), np.inf)
        for sensor, keep_j in broadcast.keep_j.items():
            is_unexplained = self._order_loss ** self._in_a_row[sensor] < _UNLIKELY
            if is_unexplained and self._pilot_j[sensor] > 0:
                most_j[sensor] = keep_j + 0.999 * self._pilot_j[sensor]
        return most_j


class Misses:
    """The counts of `State.missed_beams` and `State.missed_grants`.

    A state keeps the arrays that it was given, so a change makes new ones.
    """

    def __init__(self, context: Context) -> None:
        self.beams: Ints = frozen(np.zeros(len(context.costs.capacity_j), np.int64))
        self.grants = self.beams
        self._needs_grant = context.access.needs_grant

    def count(
        self, broadcast: Broadcast, heard: Heard, rate: dict[int, float], queue_bits: Floats
    ) -> None:
        """Count a slot's misses, from the rates that arrived and the queues that the CPU knew."""
        decision = broadcast.decision
        if broadcast.sent_slot is None:
            return
        if decision.delta:
            if heard.sensors is not decision.theta or np.count_nonzero(self.beams):
                self.beams = _in_a_row(self.beams, decision.theta, heard.sensors)
            return

        all_delivered = self._needs_grant and heard.sensors is decision.theta and all(rate.values())
        if all_delivered and not np.count_nonzero(self.grants):
            return
        asked = decision.theta[decision.xi > 0]
        if not self._needs_grant:
            asked = np.union1d(asked, np.flatnonzero((queue_bits > 0) & (queue_bits < np.inf)))
        delivered = [sensor for sensor, its_rate in rate.items() if its_rate > 0]
        self.grants = _in_a_row(self.grants, asked, delivered)


def _in_a_row(misses: Ints, asked: Ints, answered: Ints | list[int]) -> Ints:
    misses = misses.copy()
    misses[asked] += 1
    misses[answered] = 0
    return frozen(misses)

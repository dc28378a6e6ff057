"""Fairness between the sensors: each one's lead over the least served, counted in uplink turns."""

import numpy as np

from netsim.policies.decision import Plan
from netsim.policies.state import State

from .limits import EnergyLimits

LEAD_TURNS = 3.0  # a lead of this many turns divides a sensor's urgency by e
# One turn adds at most this much lead, and a larger lead fades, so that no sensor waits for long.
MOST_LEAD_TURNS = 15.0
_FADE = 0.05  # the share of that excess that goes in each slot


class Leads:
    """One run's account of what each sensor has delivered. Rates are in bit/s/Hz."""

    def __init__(self, state: State, turn_rate: np.ndarray) -> None:
        self._rate_sum = state.rate_sum
        self._lead = np.zeros(len(turn_rate))
        self._waited = np.zeros(len(turn_rate))  # slots with data since it last delivered any
        self._emptied = np.zeros(len(turn_rate), bool)  # whether its last turn emptied its queue
        self.pace = _harmonic_mean(turn_rate)  # the rate that counts as one turn

    def update(
        self, state: State, turn_rate: np.ndarray, limits: EnergyLimits, is_silent: np.ndarray
    ) -> None:
        """Count the last slot. `turn_rate` is what each sensor usually delivers in a turn."""
        delivered = state.rate_sum - self._rate_sum
        self._rate_sum = state.rate_sum
        turns = np.clip(delivered / self.pace, -MOST_LEAD_TURNS, MOST_LEAD_TURNS)
        # A turn that empties a queue counts as one, whatever it carries. Otherwise a sensor would
        # get ahead, and be made to wait, just because more packets had come.
        self._lead += np.where(self._emptied, np.sign(delivered), turns)

        has_data = state.in_service & (state.queue_bits > 0) & ~is_silent
        has_energy = limits.chargeable | (state.battery_j > limits.keep_j + limits.overhead_j)
        self._waited = np.where(has_data & has_energy & (delivered <= 0), self._waited + 1, 0)

        # Only a sensor that has data, answers and can be charged holds the others back.
        waiting = has_data & limits.served
        if waiting.any():
            self._lead = np.maximum(self._lead - self._lead[waiting].min(), 0)
        self._lead -= _FADE * np.maximum(self._lead - MOST_LEAD_TURNS, 0)

        backlogged = waiting & ~self._emptied
        if backlogged.any():
            self.pace = _harmonic_mean(turn_rate[backlogged])

    def expect(self, state: State, send: Plan) -> None:
        """Note an uplink that is being ordered."""
        if state.has_traffic:
            bits = send.rate * state.radio.bandwidth_hz * state.radio.slot_s
            self._emptied[send.sensors] = bits >= 0.99 * state.queue_bits[send.sensors]

    def urgency(self) -> np.ndarray:
        """Return each sensor's urgency: about 1 for the least served, and less if it is ahead."""
        # Where energy is very scarce, the weakest needs thousands of slots to catch up a few turns.
        # So that the others are still heard, a wait of K slots offsets one turn of lead.
        overdue = np.minimum(self._waited / len(self._lead), 2 * MOST_LEAD_TURNS)
        return np.exp((overdue - self._lead) / LEAD_TURNS)


def _harmonic_mean(rates: np.ndarray) -> float:
    """Return the harmonic mean, which follows the weakest sensors, whose rate is to be raised."""
    return float(len(rates) / np.sum(1 / rates))

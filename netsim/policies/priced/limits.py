"""Each sensor's energy limits: the charge that it must keep, and what a beam can bring it."""

from dataclasses import dataclass, replace

import numpy as np

from netsim.policies.state import State

# A sender may ask for this many slots of charging before a turn. Where energy is very scarce, more
# would be slightly more efficient, but turns would become rare.
CREDIT_SLOTS = 3
# A sensor is given up if it would need more slots than this to afford one turn's overheads.
GIVE_UP_SLOTS = 10_000
_TINY_J = 1e-30  # in place of 0, where something is divided by it


@dataclass(frozen=True, eq=False)
class EnergyLimits:
    """The energy limits of the K sensors, in joules, which hold until the site changes."""

    site_version: int
    safe_j: np.ndarray  # the floor and one slot's drain: a pilot must leave this
    alarm_j: np.ndarray  # under this, the sensor is charged at once
    keep_j: np.ndarray  # the floor and a reserve: a transmission must leave this
    room_j: np.ndarray  # the capacity above keep_j
    full_beam_j: np.ndarray  # the most that one slot can store, with every AP's power
    overhead_j: np.ndarray  # what a turn costs besides the data's power
    credit_j: np.ndarray  # what its data may be planned to cost, however little the sensor holds
    chargeable: np.ndarray  # whether charging the sensor is of any use
    needs_beams: np.ndarray  # whether it is of no use while the sensor cannot pay for a pilot
    served: np.ndarray  # the chargeable or, if nobody is, all who are in service

    def without(self, state: State, is_skipped: np.ndarray) -> "EnergyLimits":
        """Return the limits for a slot in which some sensors are not to be charged."""
        if not np.count_nonzero(is_skipped):
            return self
        chargeable = self.chargeable & ~is_skipped
        served = chargeable if chargeable.any() else state.in_service & ~is_skipped
        return replace(self, chargeable=chargeable, served=served)


def limits_of(state: State, targets: int) -> EnergyLimits:
    """Return the limits at the present gains, for WPT slots with this many targets."""
    costs = state.costs
    drain_j = costs.sleep_j + costs.leak_j
    overhead_j = np.full(len(state.battery_j), costs.pilot_j + costs.circuit_j)

    # The reserve pays for two pilots, and for the drain while the sensor waits for a beam.
    duty = state.radio.duty
    wait_slots = (4 + len(state.battery_j) / 4) / duty + 2 * state.lead_s / state.radio.slot_s
    reserve_j = 2 * costs.pilot_j + wait_slots * drain_j
    reserve_j = np.minimum(reserve_j, (costs.capacity_j - costs.floor_j) / 2)
    rounding_j = 1e-12 * costs.floor_j + 1e-15 * costs.capacity_j
    safe_j = costs.floor_j + drain_j + rounding_j
    keep_j = safe_j + reserve_j
    room_j = np.maximum(costs.capacity_j - keep_j, _TINY_J)

    # A slot without beams needs no pilot, and is the better one for a very weak sensor.
    beamed_j = costs.harvest_j(state.link.full_beam_j(targets)) - costs.pilot_j
    unbeamed_j = costs.harvest_j(state.link.stray_j(state.budget))
    best_j = np.maximum(beamed_j, unbeamed_j)
    least_j = overhead_j / GIVE_UP_SLOTS
    gains_enough = best_j * duty - drain_j > least_j
    chargeable = state.in_service & gains_enough & (room_j > overhead_j + _TINY_J)

    # Half of the room at most, so that a small battery need not be quite full before it sends.
    credit_j = np.minimum(CREDIT_SLOTS * (best_j + overhead_j), (room_j - overhead_j) / 2)
    return EnergyLimits(
        site_version=state.site_version,
        safe_j=safe_j,
        alarm_j=costs.floor_j + drain_j + reserve_j / 2,
        keep_j=keep_j,
        room_j=room_j,
        full_beam_j=np.clip(best_j, _TINY_J, room_j),
        overhead_j=overhead_j,
        credit_j=credit_j,
        chargeable=chargeable,
        needs_beams=unbeamed_j * duty - drain_j <= least_j,
        served=chargeable if chargeable.any() else state.in_service,
    )

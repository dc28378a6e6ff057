"""The strain, which the search minimises. It is a smooth proxy for the chance that a site fails.

A draw fails if the sensors need more than all the beam time, or if one of them gets less RF power
than it needs even with all of it. Each such ratio x of need to supply adds x⁶ to the strain while
it is under 1, and 1 + 6·ln x from there on. The power makes near misses count, so a few hundred
draws tell of rare deep shadows. The logarithm keeps a sensor in view that is so far under its
harvester's threshold that no single AP would lift it over.
"""

import math
from collections.abc import Sequence

import numpy as np

from netsim._support.arrays import Floats, Ints, divide
from netsim._support.kernels import kernel
from netsim.analysis.plan.criterion import Criterion

_POWER = 6
_NEGLIGIBLE = 0.3  # a ratio under which a sensor adds nothing, and is skipped
_LARGEST_RATIO = 1e30
# A harvester's table is indexed by the leading bits of the RF power: 64 steps for each doubling.
_SHIFT = 46
_FIRST_KEY = int(np.float64(2.0**-40).view(np.int64)) >> _SHIFT
_KEYS = 44 * 64
_TABLE_RF_W = ((_FIRST_KEY + np.arange(_KEYS)) << _SHIFT).view(np.float64)
NEED_W, PILOT_W, DRAIN_W, LEAST_BEAM_W, LEAST_IDLE_W, LEAST_STRAY_W, LEAST_DATA_W, LEAST_GAMMA = (
    range(8)
)


class Strain:
    """This computes the strain of sets of candidates, from gains of candidates × draws × places.

    Attributes:
        draw_weights: The weight of each draw in the mean strain.
    """

    def __init__(self, criterion: Criterion, gains: Floats) -> None:
        ledger = criterion.ledger
        demand = ledger.demand
        supply = ledger.supply
        places = ledger.places
        self._criterion = criterion
        self._gains = gains
        self.draw_weights = np.ones(gains.shape[1])
        self._constants = np.array(
            [
                *supply.weights,
                supply.stray_weight,
                supply.pilot_gain,
                demand.charging_share,
                demand.free_share,
            ]
        )
        self._tables = _tables(criterion)
        table_of = demand.harvester_of
        self._needs = _needs(criterion)

        owners = places.sensor_of[places.first_points]
        ends = np.append(places.first_points[1:], len(places.sensor_of))
        stretches = np.column_stack([places.first_points, ends, owners, table_of[owners]])
        self._stretches = np.ascontiguousarray(stretches[criterion.counted[owners]])
        self._summed: set[int] = set()
        self._sums = np.zeros((3, *gains.shape[1:]))

    def of(self, chosen: Sequence[int]) -> float:
        """Return the strain of the `chosen` APs."""
        return float(self.with_each(chosen[:-1], np.array(chosen[-1:]))[0])

    def with_each(self, chosen: Sequence[int], candidates: Ints) -> Floats:
        """Return the strain of the `chosen` APs together with each one of the `candidates`."""
        sums = self._sums_of(set(chosen))
        ceiling = np.ones(sums.shape[1:])
        # Each place loses its strongest APs. A stronger candidate is lost in place of the last.
        lost = min(self._criterion.survive, len(chosen))
        if lost:
            strongest = np.partition(self._gains[list(chosen)], -lost, axis=0)[-lost:]
            sums = sums - self._criterion.ledger.supply.sums(strongest)
            ceiling = strongest.min(axis=0)
        fixed = (self._stretches, self._needs, self._tables, self._constants)
        strains = _strains(self._gains, candidates, np.maximum(sums, 0), ceiling, *fixed)
        return strains @ self.draw_weights / self.draw_weights.sum()

    def _sums_of(self, chosen: set[int]) -> Floats:
        """Return the supply's sums. They are updated, as most sets differ little from the last."""
        terms = self._criterion.ledger.supply.terms
        if len(chosen ^ self._summed) >= len(chosen):
            self._sums[:] = 0
            self._summed = set()
        for ap in sorted(chosen - self._summed):
            self._sums += terms(self._gains[ap])
        for ap in sorted(self._summed - chosen):
            self._sums -= terms(self._gains[ap])
        self._summed = chosen
        return self._sums


def least_beam_w(criterion: Criterion) -> float:
    """Return the RF power that the most demanding sensor needs, even with all the beams."""
    needs = _needs(criterion)
    least_w = np.maximum(needs[:, LEAST_BEAM_W], needs[:, LEAST_DATA_W])
    return float(least_w[least_w < _LARGEST_RATIO].max(initial=1e-9))


def _tables(criterion: Criterion) -> Floats:
    """Return the harvest at each of the table's RF powers, for each harvester."""
    ledger = criterion.ledger
    harvesters = range(len(ledger.demand.harvesters))
    return np.array([ledger.harvest_of_w(each, _TABLE_RF_W) for each in harvesters])


def _needs(criterion: Criterion) -> Floats:
    """Return a row for each sensor, with the columns `NEED_W` to `LEAST_GAMMA`."""
    ledger = criterion.ledger
    demand = ledger.demand
    supply = ledger.supply
    rising = np.maximum.accumulate(_tables(criterion), axis=1)
    table_of = demand.harvester_of

    def least_rf_w(harvest_w: Floats) -> Floats:
        keys = [rising[table].searchsorted(w) for table, w in zip(table_of, harvest_w, strict=True)]
        return np.append(_TABLE_RF_W, _LARGEST_RATIO)[keys]

    need_w = demand.use_w - demand.light_w
    beam_w = np.maximum(need_w / max(demand.free_share, 1e-12), demand.drain_w) + demand.pilot_w
    charging_share = max(demand.charging_share, 1e-12)
    waking_w = (demand.leak_w - demand.least_light_w) / charging_share
    least_stray_w = np.maximum(least_rf_w(np.maximum(waking_w, 1e-30)), demand.cold_start_w)
    decoded_share = divide(supply.decoded_weights.sum(), supply.weights.sum())

    needs = np.empty((len(need_w), 8))
    needs[:, NEED_W] = need_w
    needs[:, PILOT_W] = demand.pilot_w
    needs[:, DRAIN_W] = demand.drain_w
    needs[:, LEAST_BEAM_W] = least_rf_w(beam_w) * (need_w > 0)
    needs[:, LEAST_IDLE_W] = least_rf_w(need_w / charging_share) * (need_w > 0)
    needs[:, LEAST_STRAY_W] = least_stray_w * (criterion.must_start & (waking_w >= 0))
    needs[:, LEAST_DATA_W] = divide(demand.least_decoded_w, decoded_share)
    needs[:, LEAST_GAMMA] = demand.least_gamma
    return needs


@kernel("f3 i1 f3 f2 i2 f2 f2 f1")
def _strains(
    gains: Floats,
    candidates: Ints,
    sums: Floats,
    ceiling: Floats,
    stretches: Ints,
    needs: Floats,
    tables: Floats,
    constants: Floats,
) -> Floats:
    """Return the strain with each candidate in each draw. It restates `Ledger.accounts`."""
    in_phase, separate, unaimed, stray_weight, pilot_gain, charging_share, free_share = constants
    strains = np.empty((len(candidates), gains.shape[1]))
    needy = np.empty(len(stretches), np.int64)
    for draw in range(gains.shape[1]):
        needy_count = 0
        # A first pass without any candidate finds the stretches that an AP could still help.
        for turn in range(-1, len(candidates)):
            total_load = 0.0
            strain = 0.0
            for place in range(len(stretches) if turn < 0 else needy_count):
                stretch = place if turn < 0 else needy[place]
                first = stretches[stretch, 0]
                end = stretches[stretch, 1]
                sensor = stretches[stretch, 2]
                table = stretches[stretch, 3]
                beam_rf_w = stray_rf_w = beam_w = stray_w = 0.0
                weakest_beam_w = weakest_gamma = math.inf
                for point in range(first, end):
                    beta = 0.0
                    if turn >= 0:
                        beta = min(gains[candidates[turn], draw, point], ceiling[draw, point])
                    gamma = beta * beta * pilot_gain / (1 + beta * pilot_gain)
                    amplitude = sums[0, draw, point] + math.sqrt(gamma)
                    gamma += sums[1, draw, point]
                    beta += sums[2, draw, point]
                    aimed_w = in_phase * amplitude**2 + separate * gamma + unaimed * beta
                    unaimed_w = stray_weight * beta
                    key = int(np.float64(aimed_w).view(np.int64) >> _SHIFT) - _FIRST_KEY
                    as_target_w = tables[table, min(max(key, 0), _KEYS - 1)]
                    key = int(np.float64(unaimed_w).view(np.int64) >> _SHIFT) - _FIRST_KEY
                    as_bystander_w = tables[table, min(max(key, 0), _KEYS - 1)]
                    beam_w += max(as_target_w - needs[sensor, PILOT_W], as_bystander_w)
                    stray_w += as_bystander_w
                    beam_rf_w += aimed_w
                    stray_rf_w += unaimed_w
                    weakest_beam_w = min(weakest_beam_w, aimed_w)
                    weakest_gamma = min(weakest_gamma, gamma)

                points = end - first
                load = 0.0
                short_w = points * needs[sensor, NEED_W] - charging_share * stray_w
                if short_w > 0:
                    gain_w = free_share * (beam_w - stray_w)
                    is_helped = gain_w > short_w and beam_w > points * needs[sensor, DRAIN_W]
                    load = short_w / gain_w if is_helped else 1.0
                per_beam_w = points / (beam_rf_w + 1e-300)
                per_stray_w = points / (stray_rf_w + 1e-300)
                ratio = min(
                    needs[sensor, LEAST_BEAM_W] * per_beam_w,
                    needs[sensor, LEAST_IDLE_W] * per_stray_w,
                )
                ratio = max(ratio, needs[sensor, LEAST_STRAY_W] * per_stray_w)
                if needs[sensor, LEAST_DATA_W] > ratio * weakest_beam_w:
                    ratio = needs[sensor, LEAST_DATA_W] / weakest_beam_w
                if needs[sensor, LEAST_GAMMA] > ratio * weakest_gamma:
                    ratio = needs[sensor, LEAST_GAMMA] / weakest_gamma

                if turn < 0 and (load > 0 or ratio > _NEGLIGIBLE):
                    needy[needy_count] = stretch
                    needy_count += 1
                total_load += load
                if ratio > 1:
                    strain += 1 + _POWER * math.log(min(ratio, _LARGEST_RATIO))
                elif ratio > _NEGLIGIBLE:
                    strain += ratio**_POWER - _NEGLIGIBLE**_POWER
            if turn >= 0:
                strain += (
                    1 + _POWER * math.log(total_load) if total_load > 1 else total_load**_POWER
                )
                strains[turn, draw] = strain
    return strains

"""Turning snapshots of the sensors' state into slots.csv, sensors.csv and aps.csv."""

from typing import Any, NamedTuple

import numpy as np

from netsim._support.arrays import Floats, Ints
from netsim.devices import sensor_state
from netsim.devices.energy import Costs
from netsim.records.charges import ChargeWatch
from netsim.records.cycles import light_cycle_slots
from netsim.scenario import Scenario


class SlotFacts(NamedTuple):
    """The values in a row of slots.csv that cannot be derived from the sensors' state.

    A row is one slot, or a stretch of equal `slots`. The facts in `_SUMMED` are then the totals of
    the stretch, and the others are those of each of its slots.
    """

    delta: int
    active: int
    partial: int
    r: float
    radiated_j: float
    ap_load_max: float
    served_links: int
    fronthaul_load: int
    awake_aps: int
    asleep_aps: int
    consumed_j: float
    senders: int
    reports_lost: int
    orders_lost: int
    fronthaul_bps: float  # 0 unless the fronthaul is quantised
    slots: int


# The columns of slots.csv. New ones go last, so that none changes its place.
_FIRST_SERIES = (
    "slot t_s delta active partial r radiated_j ap_load_max sum_rate min_rate mean_rate rate_std "
    "battery_min_j battery_mean_j battery_max_j below_floor down x_sum_j y_sum harvested_j spent_j "
    "queue_bits"
)
SERIES = tuple(dict.fromkeys([*_FIRST_SERIES.split(), *SlotFacts._fields]))
_SUMMED = ("radiated_j", "consumed_j", "reports_lost", "orders_lost", "slots")
_METERS = {
    "harvested_j": sensor_state.HARVESTED_J,
    "spent_j": sensor_state.SPENT_J,
    "drained_j": sensor_state.DRAINED_J,
    "overflow_j": sensor_state.OVERFLOW_J,
}
_COUNTS = {
    "uplink_slots": sensor_state.UPLINK_SLOTS,
    "wpt_slots": sensor_state.WPT_SLOTS,
    "outages": sensor_state.OUTAGES,
}


class Tally:
    """Totals since the start of the run or, once `restart` is called, since the warm-up's end.

    Attributes:
        snapshot: The readings after the last slot that it has counted.
        totals: Each of the `SlotFacts`, summed.
        last_sent: The last slot that delivered anything, or −1.
        longest_silence: The most slots in a row before that one that delivered nothing.
        charges: The batteries' lowest charges, outages and trends.
    """

    def __init__(self, scenario: Scenario, costs: Costs, snapshot: Floats) -> None:
        self._slot_s = scenario.radio.slot_s
        self._costs = costs
        self.snapshot = snapshot
        self.slots = 0
        self.ap_meters = np.zeros((2, scenario.deployment.shape[0]))  # joules, and slots on the air
        self.last_sent = -1
        self.longest_silence = 0
        self._begin_measuring()
        # A sensor that starts empty is an outage at time 0.
        self._start = snapshot.copy()
        self._start[sensor_state.OUTAGES] = 0
        self.charges = ChargeWatch(
            costs,
            self._slot_s,
            light_cycle_slots(scenario),
            snapshot[sensor_state.BATTERY_J],
            snapshot[sensor_state.DOWN] > 0,
        )

    def restart(self) -> None:
        self._begin_measuring()
        self.charges.restart()

    def _begin_measuring(self) -> None:
        self._start = self.snapshot
        self._ap_start = self.ap_meters
        self._first_slot = self.slots
        self.totals: dict[str, Any] = dict.fromkeys(SlotFacts._fields, 0)

    @property
    def measured_slots(self) -> int:
        return self.slots - self._first_slot

    def add(
        self,
        snapshots: list[Floats],
        facts: list[SlotFacts],
        inner_charges_j: dict[int, Floats],
        ap_meters: Floats,
    ) -> list[Any]:
        """Count the rows that ended in these snapshots, and return their columns of SERIES.

        `inner_charges_j` has, for each row that is a stretch, the charges at the edges within it.
        """
        series: dict[str, Any] = dict(zip(SlotFacts._fields, zip(*facts, strict=True), strict=True))
        lengths = np.array(series["slots"])
        end_slots = self.slots + np.cumsum(lengths)
        slots = end_slots - lengths
        # Each field is rows × sensors; `edges` also has the start of the first row.
        edges = np.array(
            [each[: sensor_state.DELIVERED_SUM + 1] for each in (self.snapshot, *snapshots)]
        )
        edges = edges.swapaxes(0, 1)
        ends = edges[:, 1:]
        battery_j = ends[sensor_state.BATTERY_J]
        below_floor = battery_j < self._costs.floor_j
        average_rate = ends[sensor_state.DELIVERED_SUM] / end_slots[:, None]
        queued_bits = _queued_bits(ends[sensor_state.QUEUE_BITS])

        def gained(field: int) -> Floats:
            return np.diff(edges[field], axis=0).sum(axis=1)

        for name in SlotFacts._fields:
            values = series[name]
            if inner_charges_j and name not in _SUMMED:
                values = (np.array(values) * lengths).tolist()
            # One by one, so that a total does not depend on where the blocks begin.
            for value in values:
                self.totals[name] += value
        series.update(
            slot=slots,
            t_s=np.round(slots * self._slot_s, 9),
            sum_rate=gained(sensor_state.RATE_SUM),
            min_rate=average_rate.min(axis=1),
            mean_rate=average_rate.mean(axis=1),
            rate_std=average_rate.std(axis=1),
            battery_min_j=battery_j.min(axis=1),
            battery_mean_j=battery_j.mean(axis=1),
            battery_max_j=battery_j.max(axis=1),
            below_floor=below_floor.sum(axis=1),
            down=ends[sensor_state.DOWN].sum(axis=1).astype(int),
            x_sum_j=ends[sensor_state.X_J].sum(axis=1),
            y_sum=ends[sensor_state.Y].sum(axis=1),
            harvested_j=gained(sensor_state.HARVESTED_J),
            spent_j=gained(sensor_state.SPENT_J),
            queue_bits=queued_bits,
        )

        if inner_charges_j:
            battery_j = _with_inner_rows(battery_j, inner_charges_j)
        self.charges.add(battery_j, _slot_by_slot(edges[sensor_state.DOWN] > 0, lengths))
        sends = series["sum_rate"] > 0
        self._count_silence(slots[sends], end_slots[sends] - 1)
        self.snapshot = snapshots[-1]
        self.ap_meters = ap_meters
        self.slots = int(end_slots[-1])
        return [series[name] for name in SERIES]

    def sensors(self, packets: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Return the columns of sensors.csv, including the given columns about `packets`."""
        slots = max(self.measured_slots, 1)
        battery_j = self.snapshot[sensor_state.BATTERY_J]
        start_j = self._start[sensor_state.BATTERY_J]
        gain_j = battery_j - start_j + self._gained(sensor_state.OVERFLOW_J)
        used_j = self._gained(sensor_state.SPENT_J) + self._gained(sensor_state.DRAINED_J)
        return {
            "sensor": np.arange(len(battery_j)),
            "rate": self._gained(sensor_state.DELIVERED_SUM) / slots,
            "battery_start_j": start_j,
            "battery_end_j": battery_j,
            **self.charges.counts(),
            **{name: self._gained(field) for name, field in _METERS.items()},
            **{name: self._gained(field).astype(int) for name, field in _COUNTS.items()},
            **packets,
            "ambient_j": self._gained(sensor_state.AMBIENT_J),
            "net_power_w": gain_j / (slots * self._slot_s),
            **self.charges.outlook(used_j / slots),
        }

    def aps(self) -> dict[str, np.ndarray]:
        radiated_j, on_air_slots = self.ap_meters - self._ap_start
        return {
            "ap": np.arange(len(radiated_j)),
            "radiated_j": radiated_j,
            "on_air_share": on_air_slots / max(self.measured_slots, 1),
        }

    def _gained(self, field: int) -> Floats:
        return self.snapshot[field] - self._start[field]

    def _count_silence(self, firsts: Ints, lasts: Ints) -> None:
        """Update the longest silence from the first and last slots of the rows that sent data."""
        if len(firsts):
            gaps = firsts - np.append(self.last_sent, lasts[:-1]) - 1
            self.longest_silence = max(self.longest_silence, int(gaps.max()))
            self.last_sent = int(lasts[-1])


def _with_inner_rows(ends: Floats, inner: dict[int, Floats]) -> Floats:
    """Return the values at the end of every slot, from those at the rows' ends and within them."""
    pieces = []
    done = 0
    for row, within in inner.items():
        pieces += [ends[done:row], within]
        done = row
    return np.concatenate([*pieces, ends[done:]])


def _slot_by_slot(edges: np.ndarray, lengths: Ints) -> np.ndarray:
    """Return a value for every slot, assuming that values change only at the end of a row.

    `edges` has the value at the start of the first row, and then at the end of each row.
    """
    repeats = np.append(lengths, 1)
    repeats[0] -= 1
    return np.repeat(edges, repeats, axis=0)


def _queued_bits(queue_bits: Floats) -> Floats:
    """Sum the queues of the sensors with packets. The sum is infinite if all are full buffers."""
    is_finite = np.isfinite(queue_bits)
    if not is_finite.any():
        return queue_bits.sum(axis=-1)
    return queue_bits.sum(axis=-1, where=is_finite)

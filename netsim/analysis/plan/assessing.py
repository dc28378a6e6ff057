"""The tables of a plan: each sensor's reserve, and the effect of each AP's failure."""

import dataclasses
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from netsim._support.arrays import Floats, divide
from netsim.analysis.plan.criterion import Criterion
from netsim.analysis.plan.pool import Pool
from netsim.analysis.plan.shortfall import reserve_db
from netsim.devices.consumption import Activity, consumed_w
from netsim.records.naming import SensorNames
from netsim.scenario import Scenario

if TYPE_CHECKING:
    import pandas as pd

_DRAWS = (20, 200)  # the fewest and the most draws behind the tables
_LINKS = 10_000_000
_HOURS_A_YEAR = 8760


class Start(NamedTuple):
    """How the served sensors start from empty, on unbeamed power and the least of their light.

    Attributes:
        all_share: The share of the draws in which all of them can.
        unable: The number that cannot start, in the median draw.
        half_s: The time by which half of the others have started, in the median draw.
        last_s: The time by which all of the others have started, in the median draw.
    """

    all_share: float
    unable: int
    half_s: float
    last_s: float


class Assessment:
    """The energy balance of the chosen APs, on fresh draws of the shadowing.

    The sensors stay where the scenario's own seed puts them, so that the tables can name them.
    """

    def __init__(self, scenario: Scenario, pool: Pool, criterion: Criterion, aps_m: Floats) -> None:
        self._scenario = scenario
        self._pool = pool
        self._aps_m = aps_m
        self._ledger = criterion.ledger
        # The tables are about the APs as they stand, whatever more the plan was asked to survive.
        nobody = np.zeros(len(criterion.counted), bool)
        self._criterion = dataclasses.replace(criterion, survive=0, must_start=nobody)
        pool.draws.pin_places()
        links = len(aps_m) * len(pool.draws.places.sensor_of)
        batches = pool.unseen(aps_m, "the report", int(np.clip(_LINKS // links, *_DRAWS)))
        self._gains = np.concatenate(list(batches), axis=1)
        self._sums = self._ledger.supply.sums(self._gains)
        self._accounts = self._ledger.accounts(self._sums)
        waking_w = self._accounts.waking_w
        restart_j = self._ledger.demand.costs.restart_j
        self._start_s = np.where(waking_w > 0, divide(restart_j, waking_w), np.inf)

    def aps(self) -> "pd.DataFrame":
        """Return the table of aps.csv."""
        import pandas as pd

        counted = self._criterion.counted
        rows = []
        for ap, (x_m, y_m, z_m) in enumerate(self._aps_m.tolist()):
            left = np.maximum(self._sums - self._ledger.supply.terms(self._gains[ap]), 0)
            loads = self._criterion.loads(self._ledger.accounts(left))[:, counted]
            # The fewest that must be given up for the rest to be sustained.
            lost = np.count_nonzero(np.cumsum(np.sort(loads, axis=1), axis=1) > 1, axis=1)
            rows.append(
                {
                    "ap": ap,
                    "x_m": x_m,
                    "y_m": y_m,
                    "z_m": z_m,
                    "existing": ap < len(self._pool.kept),
                    "healthy_share_if_lost": float(np.mean(lost == 0)),
                    "sensors_failing_if_lost": int(_median(lost)),
                }
            )
        return pd.DataFrame(rows)

    def sensors(self) -> "pd.DataFrame":
        """Return the table of sensors.csv."""
        import pandas as pd

        demand = self._ledger.demand
        names = SensorNames.of_scenario(self._scenario)
        use_w = _median(self._accounts.use_w)
        lasts_s = np.empty(len(use_w))
        for light in demand.lights:
            ids = light.sensors
            lasts_s[ids] = light.lasts_s(use_w[ids], demand.usable_j[ids])
        starts_m = self._pool.draws.starts_m
        ids = np.arange(len(use_w))
        columns = {
            "sensor": ids,
            "class": np.array(list(names.groups))[names.group_of],
            **dict(zip(("x_m", "y_m", "z_m"), starts_m.T, strict=True)),
            "moves": np.isin(ids, self._pool.draws.places.movers),
            "served": self._criterion.counted,
            "reserve_db": reserve_db(self._criterion, self._gains, self._pool.request.confidence),
            "beam_time": _median(self._accounts.load),
            "use_w": use_w,
            "start_s": _median(self._start_s),
            "lasts_s": lasts_s,
        }
        return pd.DataFrame(columns)

    def start(self) -> Start:
        start_s = self._start_s[:, self._criterion.counted]
        unable = np.count_nonzero(np.isinf(start_s), axis=1)
        able_s = [each[np.isfinite(each)] for each in start_s if np.isfinite(each).any()]
        half_s, last_s = (
            float(np.median([statistic(each) for each in able_s] or [np.inf]))
            for statistic in (np.median, np.max)
        )
        return Start(float(np.mean(unable == 0)), int(_median(unable)), half_s, last_s)

    def energy_kwh_per_year(self, summary: dict | None) -> float:
        """Return the APs' mains energy, from a run's `summary` or else from the balance."""
        radio = self._scenario.radio
        if summary is not None:
            measured_s = (summary["slots"] - self._scenario.warmup_slots) * radio.slot_s
            return summary["consumed_j"] / measured_s * _HOURS_A_YEAR / 1000
        awake = np.ones(len(self._aps_m), bool)
        on_air = self._ledger.demand.charging_share * radio.payload_share
        radiated_w = awake * radio.antennas * radio.downlink_power_w * on_air
        activity = Activity(awake, ~awake, radiated_w, 0, radio)
        return consumed_w(self._scenario.consumption, activity) * _HOURS_A_YEAR / 1000


def _median(values: np.ndarray) -> np.ndarray:
    """Return the median over the draws, which is one of the values, since some may be infinite."""
    return np.quantile(values, 0.5, axis=0, method="higher")

"""Buildings to plan, and the search against grids and exhaustion: `python -m benchmarks.planning`.

The arguments are the number of random buildings, and the first one's seed.
"""

import itertools
import sys
import tempfile
import warnings
from typing import Any

import numpy as np

import netsim
from benchmarks.balance import random_walls
from netsim.analysis import SitePlan, plan
from netsim.analysis.balance.demand import Demand
from netsim.analysis.balance.ledger import Ledger
from netsim.analysis.plan.criterion import Criterion
from netsim.analysis.plan.draws import SiteDraws
from netsim.analysis.plan.mounting import regular_grid
from netsim.analysis.plan.request import open_hall
from netsim.deployment import Hall, IndoorFactory, Listed
from netsim.deployment.layouts import Grid
from netsim.units import MHz

CONFIDENCE = 0.9
FRESH_SEEDS = list(range(10_000, 11_000))


def building(
    width_m: float, depth_m: float, sensors: int, walls: Any, seed: int
) -> netsim.Scenario:
    """The radio and the tags of `warehouse`, with independent shadowing and a phase error."""
    rng = np.random.default_rng(seed)
    hall = Hall(
        width_m=width_m,
        depth_m=depth_m,
        ap_height_m=6,
        sensor_height_m=1.5,
        sensor_layout=Listed(rng.uniform(1, (width_m - 1, depth_m - 1), (sensors, 2))),
        propagation=IndoorFactory(kind="sh", carrier_hz=915 * MHz, sight="los", decorrelation_m=0),
        walls=walls,
    )
    values = {"deployment": hall, "link.phase_error_deg": 20}
    return netsim.load_scenario("warehouse").with_values(values, seed=seed)


def with_cold_room(is_large: bool) -> tuple[netsim.Scenario, np.ndarray]:
    """300 tags and 80 mounting points; or 3,000 and 400, on five times the floor."""
    scale = 5**0.5 if is_large else 1.0
    walls = np.array([[0, 26, 16, 26], [16, 26, 16, 40], [44, 0, 44, 12], [44, 12, 60, 12]]) * scale
    walls = np.column_stack([walls, [30, 30, 7, 7]])
    scenario = building(60 * scale, 40 * scale, 3000 if is_large else 300, walls, seed=1)
    return scenario, Grid()(
        400 if is_large else 80, 60 * scale, 40 * scale, np.random.default_rng()
    )


def planned(scenario: netsim.Scenario, points_m: Any = None, quick: bool = True) -> SitePlan:
    with tempfile.TemporaryDirectory() as folder:
        return plan(scenario, points_m, quick=quick, out=folder, progress=False)


class Fresh:
    """The balance on seeds that no plan has seen."""

    def __init__(self, scenario: netsim.Scenario) -> None:
        self.site = open_hall(scenario)
        demand = Demand(scenario)
        self.draws = SiteDraws(scenario, self.site, demand)
        everybody = np.ones(scenario.deployment.shape[1], bool)
        ledger = Ledger(scenario, demand, self.draws.places)
        self.criterion = Criterion(ledger, 0, ~everybody, everybody)

    def share(self, aps_m: np.ndarray, draws: int = 1000) -> float:
        return float(self.criterion.is_healthy(self.draws.gains(aps_m, FRESH_SEEDS[:draws])).mean())

    def least_grid(self) -> int:
        for aps in itertools.count(1):
            grid_m = regular_grid(self.site, aps)
            if self.share(grid_m, 20) >= 0.6 and self.share(grid_m) >= CONFIDENCE:
                return aps
        raise AssertionError

    def least_of(self, points_m: np.ndarray) -> int | None:
        gains = self.draws.gains(points_m, FRESH_SEEDS)
        for aps in range(1, len(points_m) + 1):
            for chosen in map(list, itertools.combinations(range(len(points_m)), aps)):
                has_hope = self.criterion.is_healthy(gains[chosen, :20]).mean() >= 0.6
                if has_hope and self.criterion.is_healthy(gains[chosen]).mean() >= CONFIDENCE:
                    return aps
        return None


def against_a_grid(seed: int) -> list[Any]:
    """Odd seeds have walls, and every second pair of seeds has no common phase."""
    rng = np.random.default_rng(seed)
    width_m, depth_m = rng.uniform((30, 20), (55, 35)).tolist()
    walls = random_walls(rng, width_m, depth_m) if seed % 2 else None
    beams = "noncoherent" if seed // 2 % 2 else "coherent"
    scenario = building(width_m, depth_m, int(rng.integers(60, 160)), walls, seed)
    scenario = scenario.with_values({"link.beams": beams})
    aps_m = planned(scenario).positions_m
    fresh = Fresh(scenario)
    return [beams, len(aps_m), f"{fresh.share(aps_m):.1%}", fresh.least_grid()]


def against_exhaustion(seed: int) -> list[Any]:
    rng = np.random.default_rng(seed)
    scenario = building(32, 22, 40, [[*rng.uniform(0, (32, 22, 32, 22)), 6]], seed)
    points_m = np.column_stack([rng.uniform(0, (32, 22), (12, 2)), np.full(12, 6)])
    found = planned(scenario, points_m)
    return [len(found.positions_m) if found.complete else None, Fresh(scenario).least_of(points_m)]


def main(buildings: str = "8", first: str = "100") -> None:
    warnings.simplefilter("ignore", netsim.NetsimWarning)
    print("| Seed | Beams | Plan | Healthy | Grid | Small plan | Exhaustive |\n" + "|---" * 7 + "|")
    for seed in range(int(first), int(first) + int(buildings)):
        row = [seed, *against_a_grid(seed), *against_exhaustion(seed)]
        print(f"| {' | '.join(map(str, row))} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

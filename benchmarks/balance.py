"""The energy balance against runs of `deadline`, on random sites: `python -m benchmarks.balance`.

The arguments are the number of sites, the first site's seed, and any settings as KEY=VALUE.
"""

import sys
import warnings

import numpy as np

import netsim
from netsim.analysis import balance
from netsim.deployment import Hall, IndoorFactory
from netsim.units import MHz, uW


def random_walls(rng: np.random.Generator, width_m: float, depth_m: float) -> list[list[float]]:
    """Two rooms in opposite corners, and a partition."""
    rows = []
    for corner_x, corner_y, most_db in ((0, depth_m, 25), (width_m, 0, 10)):
        x_m = abs(corner_x - width_m * rng.uniform(0.2, 0.4))
        y_m = abs(corner_y - depth_m * rng.uniform(0.2, 0.4))
        loss_db = rng.uniform(3, most_db)
        rows += [[corner_x, y_m, x_m, y_m, loss_db], [x_m, y_m, x_m, corner_y, loss_db]]
    x_m = width_m * rng.uniform(0.45, 0.55)
    return [*rows, [x_m, 0, x_m, depth_m * rng.uniform(0.3, 0.7), rng.uniform(3, 7)]]


def random_site(seed: int) -> netsim.Scenario:
    """The tags of `warehouse`, with stores that neither fill nor empty. Odd seeds have walls."""
    rng = np.random.default_rng(seed)
    width_m, depth_m = rng.uniform((30, 20), (70, 45)).tolist()
    has_walls = seed % 2 == 1
    hall = Hall(
        width_m=width_m,
        depth_m=depth_m,
        access_points=round(width_m * depth_m / rng.uniform(150, 300)) + 2 * has_walls,
        sensors=int(rng.integers(60, 300)),
        ap_height_m=6,
        sensor_height_m=1.5,
        propagation=IndoorFactory(kind="sh", carrier_hz=915 * MHz, sight="los"),
        walls=random_walls(rng, width_m, depth_m) if has_walls else None,
    )
    values = {
        "deployment": hall,
        "battery": netsim.Battery(capacity_j=1.0, floor_j=3e-4, initial_j=0.01),
        "link.phase_error_deg": float(rng.choice([0, 20])),
    }
    scenario = netsim.load_scenario("warehouse").with_values(values, seed=seed)
    # Where no beam reaches some tag, both answers are simply that tag's use.
    while balance(scenario).beam_time == np.inf:
        more = scenario.deployment.shape[0] + 2
        scenario = scenario.with_values({"deployment.access_points": more})
    return scenario


def simulated_w(scenario: netsim.Scenario) -> float:
    with netsim.Simulation(scenario) as simulation:
        while not simulation.done:
            simulation.step()
    return simulation.summary["net_power_min_w"]


def main(sites: str = "20", first: str = "100", *settings: str) -> None:
    warnings.simplefilter("ignore", netsim.NetsimWarning)
    print(
        "| Seed | APs | Tags | Balance (µW) | Run (µW) | Within the limits |\n" + "|---" * 6 + "|"
    )
    for seed in range(int(first), int(first) + int(sites)):
        scenario = random_site(seed).with_values(dict(each.split("=") for each in settings))
        ours = balance(scenario).net_power_min_w / uW
        run = simulated_w(scenario) / uW
        is_within = run - max(0.3 * abs(run), 0.1) <= ours <= run + 0.05
        aps, tags = scenario.deployment.shape
        print(f"| {seed} | {aps} | {tags} | {ours:+.3f} | {run:+.3f} | {is_within} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

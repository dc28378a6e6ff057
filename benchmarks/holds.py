"""`deadline` with and without holds: python -m benchmarks.holds networks|warehouses [FIRST]."""

import sys
import warnings
from typing import Any

import netsim
from benchmarks.small_networks import packet_network
from benchmarks.warehouse import quiet_warehouse
from netsim.policies import Deadline
from netsim.units import hour, uW

NETWORKS = 30
FIRST = 7000  # holds were developed on networks with lower numbers, and on the first hall
SPARSER = 8  # times the time between packets and the deadlines, so that there is room for holds


def sparse_network(number: int) -> netsim.Scenario:
    """A random small network with little traffic. One in three has a duty cycle."""
    scenario = packet_network(number)
    values: dict[str, Any] = {"radio.duty": (1, 1, 0.3)[number % 3], "slots": 1000}
    traffics: dict[str, Any] = {"traffic": scenario.traffic}
    traffics |= {f"classes.{each.name}.traffic": each.traffic for each in scenario.classes}
    for path, traffic in traffics.items():
        values[f"{path}.deadline_s"] = traffic.deadline_s * SPARSER
        if hasattr(traffic, "period_s"):
            values[f"{path}.period_s"] = traffic.period_s * SPARSER
        else:
            values[f"{path}.rate_hz"] = traffic.rate_hz / SPARSER
    return scenario.with_values(values)


def _row(title: str, scenario: netsim.Scenario) -> None:
    cells = []
    for hold in (False, True):
        steps = 0
        with netsim.Simulation(scenario.with_values(policy=Deadline(hold=hold))) as simulation:
            while not simulation.done:
                simulation.step(most_slots=scenario.slots)
                steps += 1
        summary = simulation.summary
        cells.append(f"{summary['on_time_share'] or 0:.2%}")
        cells.append(f"{summary['below_floor_share']:.2%}")
        cells.append(f"{summary['net_power_min_w'] / uW:+.3f}")
    print(f"| {title} | {' | '.join(cells)} | {scenario.slots / steps:.1f} |", flush=True)


def main(part: str, first: str | None = None) -> None:
    warnings.simplefilter("ignore", netsim.NetsimWarning)
    figures = "on time | under the floor | worst net power, µW"
    print(f"| | Without holds: {figures} | With holds: {figures} | Slots in a step |")
    print("|---" * 8 + "|")
    if part == "networks":
        for number in range(int(first or FIRST), int(first or FIRST) + NETWORKS):
            _row(str(number), sparse_network(number))
        return
    seed = int(first or 2)
    halls = {"warehouse": netsim.load_scenario("warehouse"), "quiet": quiet_warehouse()}
    for name, hall in halls.items():
        _row(f"{name}, hall {seed}", hall.with_values(duration_s=hour, seed=seed))


if __name__ == "__main__":
    main(*sys.argv[1:])

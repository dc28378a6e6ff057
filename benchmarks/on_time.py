"""The schedulers' share on time on random small networks: python -m benchmarks.on_time [FIRST]."""

import sys
import warnings

import pandas as pd

import netsim
from benchmarks.small_networks import packet_network
from netsim.policies import Deadline, Priced

NETWORKS = 80
FIRST = 7000  # the schedulers were developed on networks with lower numbers
MARGINS = {"deadline": 5, "priced": 20}  # the points by which each may trail round robin


def _percent_on_time(scenario: netsim.Scenario) -> float:
    with netsim.Simulation(scenario) as simulation:
        while not simulation.done:
            simulation.step()
    return 100 * (simulation.summary["on_time_share"] or 0.0)


def main(first: int) -> None:
    warnings.simplefilter("ignore", netsim.NetsimWarning)  # many of these networks are starved
    rows = {}
    for number in range(first, first + NETWORKS):
        scenario = packet_network(number)
        policies = {"round-robin": scenario.policy, "deadline": Deadline(), "priced": Priced()}
        rows[number] = {
            name: _percent_on_time(scenario.with_values(policy=policy))
            for name, policy in policies.items()
        }
        print(number, *(f"{percent:.1f}" for percent in rows[number].values()), file=sys.stderr)

    table = pd.DataFrame(rows).T
    print(f"Round robin has {table['round-robin'].mean():.1f}% on time.\n")
    print("| Policy | Mean on time | Margin | Ahead by more | Behind by more | Furthest behind |")
    print("|---|---|---|---|---|---|")
    for name, margin in MARGINS.items():
        lead = table[name] - table["round-robin"]
        counts = f"{(lead > margin).sum()} | {(lead < -margin).sum()}"
        worst = f"{-lead.min():.1f} points, on network {lead.idxmin()}"
        print(f"| `{name}` | {table[name].mean():.1f}% | {margin} points | {counts} | {worst} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else FIRST)

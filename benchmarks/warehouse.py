"""`deadline` against a simple rule on the warehouse: python -m benchmarks.warehouse [HALLS]."""

import sys
import warnings
from typing import Any

import numpy as np

import netsim
from netsim.policies import Decision, State
from netsim.units import uW


def quiet_warehouse() -> netsim.Scenario:
    """`warehouse` with 9 APs and no alarms, whose tags report every 300 s within 60 s."""
    values = {"deployment.access_points": 9, "traffic.period_s": 300, "traffic.deadline_s": 60}
    return netsim.load_scenario("warehouse").with_values(values, classes=[])


def simple_rule(state: State) -> Decision:
    """When a packet is nearly due, all who have one send. Otherwise charge the emptiest tag."""
    left_s = state.deadline_s - state.oldest_packet_s
    if (state.can_send & (left_s < 2 * state.radio.slot_s)).any():
        senders = np.flatnonzero(state.can_send)
        return Decision(delta=0, theta=senders, xi=np.minimum(0.01, state.max_xi(senders)))
    return Decision(delta=1, theta=state.top(-state.battery_j, 1))


def _cells(values: dict[str, Any]) -> str:
    with netsim.Simulation(netsim.load_scenario("warehouse").with_values(values)) as simulation:
        while not simulation.done:
            simulation.step()
    summary = simulation.summary
    return f"{summary['on_time_share']:.2%} | {summary['net_power_min_w'] / uW:+.3f}"


def main(halls: int) -> None:
    warnings.simplefilter("ignore", netsim.NetsimWarning)
    print("| APs | Hall | deadline: on time | worst net power, µW | The rule: on time | µW |")
    print("|---|---|---|---|---|---|")
    for aps in (8, 12):
        for seed in range(1, halls + 1):
            values = {"deployment.access_points": aps, "seed": seed}
            rule = _cells({**values, "policy": simple_rule})
            print(f"| {aps} | {seed} | {_cells(values)} | {rule} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 5)

"""The options that name and change a scenario."""

from typing import Any

LEVELS = "off|slots|sensors|full"
POLICIES = (
    "dpp",
    "greedy",
    "priced",
    "deadline",
    "round-robin",
    "proportional-fair",
    "harvest-then-transmit",
)


def scenario_options(add: Any) -> None:
    add("scenario", metavar="SCENARIO", help="a name from `netsim list`, or a .py file")
    add(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="change a setting, as in policy.w=100 or battery.floor_j=5mJ",
    )
    add(
        "--gains",
        metavar="FILE",
        help="replace the site by gains, APs by sensors: text, .xlsx, .npy, .npz or .mat",
    )
    add(
        "--site",
        metavar="FILE",
        help="replace the site by an .npz or .mat file of gains, los, covariance, serving "
        "and pilot_index",
    )
    add(
        "--gains-unit",
        metavar="UNIT",
        help="the unit of the gains: linear (the default), db, loss_db or over_noise_db",
    )
    add(
        "--seed",
        metavar="N",
        type=int,
        help="the random seed, which fixes the hall, the pilots, the fading and the traffic",
    )


def policy_and_length_options(add: Any) -> None:
    add(
        "--policy",
        metavar="NAME",
        help=f"{', '.join(POLICIES)} or FILE.py:NAME; applies before --set",
    )
    add("--slots", metavar="N", type=int, help="the length of a run in slots")
    add(
        "--duration", metavar="TIME", help="the length of a run in time, as in 90s, 10min, 2h or 7d"
    )


def run_options(add: Any, default_trace: str) -> None:
    scenario_options(add)
    policy_and_length_options(add)
    add(
        "--warmup",
        metavar="N",
        type=int,
        help="the number of slots at the start that the metrics leave out",
    )
    add("--trace", metavar=LEVELS, help=f"how much the trace holds (default: {default_trace})")
    add("--events", metavar="NAME,...", help="trace only these events, as in arrival,deliver,drop")

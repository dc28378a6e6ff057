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
        help="as in policy.w=100 or battery.floor_j=5mJ",
    )
    add(
        "--gains",
        metavar="FILE",
        help="replace the site by gains, APs by sensors: text, .xlsx, .npy, .npz or .mat",
    )
    add(
        "--site",
        metavar="FILE",
        help="or by an .npz or .mat file of gains, los, covariance, serving and pilot_index",
    )
    add(
        "--gains-unit",
        metavar="UNIT",
        help="of those gains: linear (the default), db, loss_db or over_noise_db",
    )
    add(
        "--seed",
        metavar="N",
        type=int,
        help="fixes the hall, the pilots, the fading and the traffic",
    )


def policy_and_length_options(add: Any) -> None:
    add(
        "--policy",
        metavar="NAME",
        help=f"{', '.join(POLICIES)} or FILE.py:NAME; applies before --set",
    )
    add("--slots", metavar="N", type=int, help="the length of a run")
    add("--duration", metavar="TIME", help="or its length in time, as in 90s, 10min, 2h or 7d")


def run_options(add: Any, default_trace: str) -> None:
    scenario_options(add)
    policy_and_length_options(add)
    add("--warmup", metavar="N", type=int, help="how many of the slots the summary leaves out")
    add("--trace", metavar=LEVELS, help=f"how much the trace holds (default: {default_trace})")
    add("--events", metavar="NAME,...", help="trace only these, as in arrival,deliver,drop")

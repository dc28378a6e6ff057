"""The options of `run`, `list`, `new`, `link`, `fit` and `plan`."""

from typing import Any

from netsim.cli.arguments.scenario import policy_and_length_options, run_options, scenario_options


def declare(command: Any) -> None:
    add = command("run", "running", "simulate a scenario into a run folder")
    run_options(add, default_trace="the scenario's, or else sensors")
    add("--out", metavar="FOLDER", help="a new or empty folder (default: logs/SCENARIO-TIME)")

    add = command("list", "authoring", "list the scenarios, or the settings of one")
    add(
        "scenario",
        metavar="SCENARIO",
        nargs="?",
        help="show this scenario's keys for --set, with their values",
    )

    add = command("new", "authoring", "write a commented scenario to start from")
    add(
        "name",
        metavar="NAME",
        help="the new scenario's name, for scenarios/NAME.py, or a path that ends in .py",
    )
    add(
        "--from",
        dest="source",
        metavar="SCENARIO",
        help="start from a copy of this scenario and of its data files, as in --from warehouse",
    )

    _declare_link(command("link", "evaluating", "evaluate one slot with every sensor active"))
    _declare_fit(command("fit", "fitting", "calibrate the path loss and the walls from a survey"))
    _declare_plan(command("plan", "planning", "choose how many APs a site needs, and where"))


def _declare_fit(add: Any) -> None:
    add(
        "survey",
        metavar="SURVEY",
        help="a table with a row for each link: ap_x_m, ap_y_m, x_m, y_m, and loss_db or dbm",
    )
    add(
        "--walls",
        metavar="FILE",
        help="the walls, as a table or a drawing; each material gets a fitted loss",
    )
    add(
        "--power",
        dest="power_dbm",
        metavar="DBM",
        help="the transmit power, if the survey has received levels in dBm",
    )
    add(
        "--carrier",
        dest="carrier_hz",
        metavar="HZ",
        help="without --power, assume the free-space loss at 1 m at this frequency "
        "(default: 1.9GHz)",
    )
    add(
        "--wall-db",
        metavar="MATERIAL=DB",
        action="append",
        default=[],
        help="a material's loss that is known and so not fitted; 0 leaves the material out",
    )
    add(
        "--thickness",
        dest="thickness_m",
        metavar="M",
        help="parallel lines within this distance count as one wall "
        "(default: 0.5 in a drawing, else 0)",
    )
    add(
        "--ap-height",
        dest="ap_height_m",
        metavar="M",
        help="the APs' height, if the survey has no ap_z_m",
    )
    add(
        "--sensor-height",
        dest="sensor_height_m",
        metavar="M",
        help="the sensors' height, if the survey has no z_m",
    )
    add("--plot", metavar="FILE", help="draw the fit and its errors: .pdf, .png or .svg")
    add("--json", action="store_true", help="print JSON instead of a table")


def _declare_link(add: Any) -> None:
    scenario_options(add)
    add(
        "--pilots",
        metavar="FILE",
        help="the pilots as a complex matrix, symbols by sensors; implies link.model=exact",
    )
    add(
        "--xi",
        metavar="A,B,...",
        default="1",
        help="the uplink powers as shares of the maximum: one for all sensors (default: 1) or one "
        "for each; or the rule max-min, sum-rate or fractional",
    )
    add(
        "--uatf",
        action="store_true",
        help="give the use-and-then-forget rate for a central combiner",
    )
    add(
        "--draws",
        metavar="N",
        type=int,
        default=400,
        help="the number of slots to draw under link.model=fading (default: 400)",
    )
    add("--jobs", metavar="N", type=int, help="the number of cores to use (default: all)")
    add(
        "--receivers",
        metavar="A,B,...",
        help="compare these receivers: all, COMBINER or COMBINER/WEIGHTS, as in mmse,mr/lsfd",
    )
    add(
        "--vary",
        metavar="KEY=A,B,...",
        action="append",
        default=[],
        help="compare these values of any setting, or of xi or uatf",
    )
    add(
        "--repeat",
        metavar="N",
        type=int,
        help="pool the sensors of N set-ups, drawn with the seed and the seeds after it",
    )
    add("--plot", metavar="FILE", help="draw the distribution of the rates: .pdf, .png or .svg")
    add("--json", action="store_true", help="print JSON instead of a table")


def _declare_plan(add: Any) -> None:
    scenario_options(add)
    add(
        "--candidates",
        metavar="FILE",
        help="the mounting points, as a table of x, y and perhaps z (default: a fine grid)",
    )
    add(
        "--confidence",
        metavar="SHARE",
        type=float,
        default=0.9,
        help="the share of shadowing draws in which the site must be healthy (default: 0.9)",
    )
    add("--survive", metavar="N", type=int, default=0, help="stay healthy if any N APs fail")
    add("--cold-start", action="store_true", help="every sensor must start from an empty store")
    add(
        "--keep",
        metavar="FILE",
        nargs="?",
        const=True,
        help="installed APs that the plan must keep; without a file, the scenario's own APs",
    )
    add("--max-aps", metavar="N", type=int, help="the most APs that the plan may have")
    add(
        "--draws",
        metavar="N",
        type=int,
        help="the number of shadowing draws on which that share is measured (default: 1000)",
    )
    add(
        "--quick",
        action="store_true",
        help="make a quick plan, without the simulation and the AP counts under other assumptions",
    )
    policy_and_length_options(add)
    add("--out", metavar="FOLDER", help="a new or empty folder (default: logs/SCENARIO-plan-TIME)")
    add("--json", action="store_true", help="print the plan as JSON")

"""The command `plan`, which chooses how many APs a site needs, and where."""

import shlex
from argparse import Namespace

from netsim._support.errors import InputError
from netsim._support.wording import aligned, plain
from netsim.analysis import SitePlan, plan
from netsim.analysis.caller import command_line
from netsim.analysis.plan import wording
from netsim.analysis.plan.outcome import as_data
from netsim.cli.options import changes, say_what_was_read
from netsim.records.layout import to_json

_MOST_UNSERVED = 10


@command_line()
def do_plan(options: Namespace) -> int:
    if options.gains is not None or options.site is not None:
        raise InputError(
            "a plan needs the gains from any place, which --gains and --site do not give; "
            "`netsim fit` makes a model of measurements"
        )
    names = ("confidence", "survive", "cold_start", "keep", "max_aps", "draws", "quick", "out")
    found = plan(
        options.scenario,
        options.candidates,
        **{name: getattr(options, name) for name in names},
        progress=True,
        _changes=changes(options),
    )
    say_what_was_read(found.scenario)
    print(to_json(as_data(found)).decode() if options.json else "\n".join(_lines(found)))
    return 0 if found.complete else 1


def _lines(found: SitePlan) -> list[str]:
    rows = [["AP", "x (m)", "y (m)", "z (m)"]]
    for ap, position_m in enumerate(found.positions_m):
        rows.append([str(ap), *(f"{each:.1f}" for each in position_m)])
    lines = [found.recommendation, "", *aligned(rows), *wording.origin_sentences(found), ""]
    if len(found.unserved):
        rows = [["Cannot be served", "Why", "Short by"]]
        for tag in found.unserved.head(_MOST_UNSERVED).to_dict("records"):
            short = wording.shortfall_text(tag["shortfall_db"])
            rows.append([f"sensor {tag['sensor']}", tag["cause"], short])
        more = len(found.unserved) - _MOST_UNSERVED
        lines += aligned(rows, left=2)
        if more > 0:
            lines.append(f"  and {more:,} more, in plan.json")
        lines += [wording.REMEDY, ""]
    lines += wording.check_sentences(found)
    for name, aps in found.alternatives.items():
        needed = "there is no plan" if aps is None else f"it takes about {aps}"
        lines.append(f"{wording.ALTERNATIVES[name]}, {needed}.")
    scenario = shlex.quote(plain(str(found.folder / "scenario.py")))
    report = plain(str(found.folder / "report.html"))
    return [*lines, "", f"The report is {report}. Run the plan with: netsim run {scenario}"]

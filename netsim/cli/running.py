"""The commands `run` and `rerun`."""

from argparse import Namespace

from netsim.catalog import load_scenario
from netsim.cli.options import changes, interval, say_what_was_read
from netsim.engine.own_code import with_own_code
from netsim.engine.rerunning import rerun
from netsim.engine.running import SCENARIOS_LEVEL, run
from netsim.records.fingerprint import have_one_fingerprint
from netsim.records.result import load


def do_run(options: Namespace) -> None:
    scenario = with_own_code(load_scenario(options.scenario), changes(options))
    say_what_was_read(scenario)
    trace = SCENARIOS_LEVEL if options.trace is None else options.trace
    print(run(scenario, out=options.out, trace=trace, events=options.events))


def do_rerun(options: Namespace) -> int:
    original = load(options.run)
    slots = interval("--slots", options.slots, int)
    result = rerun(
        original, trace=options.trace, slots=slots, events=options.events, out=options.out
    )
    print(result)
    then = original.summary["fingerprint"]
    now = result.summary["fingerprint"]
    if have_one_fingerprint(original.summary, result.summary):
        print(f"The fingerprint matched: {then}")
        return 0
    print(f"The fingerprint DID NOT match: {then} became {now}")
    print(f"`netsim diff {original.folder} {result.folder}` finds where the runs part.")
    return 1

"""Converting the text of command-line options into the library's values."""

import re
import sys
from argparse import Namespace
from collections.abc import Callable
from typing import Any

from netsim._support.errors import InputError
from netsim.catalog import find_scenario
from netsim.deployment import MeasuredGains, MeasuredSite
from netsim.files import readings
from netsim.files.sources import Origin, also_beside
from netsim.link.config import is_word
from netsim.scenario import Scenario
from netsim.units import parse_quantity

_SHORTHANDS = {
    "policy": "policy",
    "slots": "slots",
    "duration": "duration_s",
    "warmup": "warmup_slots",
    "seed": "seed",
}


def assignment(option: str, text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (equals and key.strip() and value.strip()):
        raise InputError(f"{option} takes KEY=VALUE, as in policy.w=100, not {text!r}")
    return key.strip(), value.strip()


def items(text: str) -> list[str]:
    """Split text at its commas, except those inside [ ] or range( )."""
    parts = re.findall(r"(?:\[[^\]]*\]|range\([^)]*\)|[^,])+", text)
    return [part.strip() for part in parts if part.strip()]


def changes(options: Namespace) -> dict[str, Any]:
    """Return the settings that the options change in the scenario, by dotted path."""
    values: dict[str, Any] = {}
    unit = options.gains_unit or "linear"
    if options.gains is not None and options.site is not None:
        raise InputError("--gains and --site each replace the deployment; give one of them")
    if options.site is not None:
        values["deployment"] = _measured(MeasuredSite, options.site, unit, options.scenario)
    elif options.gains is not None:
        values["deployment"] = _measured(MeasuredGains, options.gains, unit, options.scenario)
    elif options.gains_unit is not None:
        raise InputError("--gains-unit says how to read --gains or --site, which was not given")
    for option, key in _SHORTHANDS.items():
        if getattr(options, option, None) is not None:
            values[key] = getattr(options, option)
    return values | dict(assignment("--set", text) for text in options.set)


def _measured(kind: type[MeasuredGains], name: str, unit: str, scenario: str) -> MeasuredGains:
    with also_beside(Origin(str(find_scenario(scenario)))):
        return kind(name, unit=unit)


def say_what_was_read(*scenarios: Scenario) -> None:
    """Print to standard error how each data file of these scenarios was read."""
    for line in readings(scenarios):
        print(f"netsim: read {line}", file=sys.stderr)
    for setting, array in (("pilots", "pilot_index"), ("serving", "serving")):
        offering = [each for each in scenarios if getattr(each.deployment, array, None) is not None]
        if offering and not any(is_word(getattr(each.link, setting), "site") for each in offering):
            note = f"link.{setting} is set, so the site's {array} is not used"
            print(f"netsim: {note}", file=sys.stderr)


def seconds(text: str) -> float:
    """Convert a time such as `90`, `200ms` or `1.5h` to seconds."""
    time_s = parse_quantity("time_s", text.strip())
    return float(text) if time_s is None else time_s


def interval(option: str, text: str | None, kind: Callable[[str], Any]) -> Any:
    """Convert `5`, `5:9`, `5:` or `:9` to a (first, last) pair."""
    if text is None:
        return None
    ends = re.split(r":|\.\.|(?<=\d)-", text)
    if len(ends) == 1:
        ends = [text, text]
    try:
        first, last = (kind(end) if end.strip() else None for end in ends)
    except ValueError:
        raise InputError(f"{option} takes a number or a range such as 5:9, not {text!r}") from None
    return first, last

"""The command `fit`, which prints a survey's fitted losses and the settings to paste."""

import shlex
import sys
from argparse import Namespace
from typing import Any

from netsim._support.errors import InputError
from netsim._support.wording import aligned, plain
from netsim.analysis import Fit, fit
from netsim.analysis.caller import command_line
from netsim.cli.curves import check_plot
from netsim.parameters.paths import parse_value
from netsim.records.layout import to_json

_PATH_LOSS = "deployment.propagation."
_WALL_DB = "deployment.wall_db."


@command_line()
def do_fit(options: Namespace) -> None:
    check_plot(options.plot)
    names = ("power_dbm", "carrier_hz", "thickness_m", "ap_height_m", "sensor_height_m")
    typed = {name: getattr(options, name) for name in names}
    values = {name: parse_value(name, text) for name, text in typed.items() if text is not None}
    wall_db = dict(map(_known_loss, options.wall_db))
    found = fit(options.survey, options.walls, wall_db=wall_db, **values)
    for line in found.readings:
        print(f"netsim: read {line}", file=sys.stderr)
    if options.json:
        fields = {name: value for name, value in vars(found).items() if not name.startswith("_")}
        print(to_json(fields | {"links": len(found.links)}).decode())
    else:
        print("\n".join([*_table(found), "", *_to_paste(found.settings)]))
    if options.plot is not None:
        from netsim.analysis.plotting.figure import save

        save(found.plot(), options.plot)
        print(f"netsim: wrote {options.plot}", file=sys.stderr)


def _known_loss(text: str) -> tuple[str, Any]:
    material, _, loss = text.rpartition("=")
    if not material.strip():
        raise InputError(f"--wall-db takes MATERIAL=DB, as in glass=2, not {text!r}")
    return material, parse_value("wall_db", loss)


def _table(found: Fit) -> list[str]:
    assumed = "" if found.implied_power_dbm is None else ", assumed"
    rows = [
        ["Loss at 1 m", f"{found.loss_at_1m_db:.1f} dB{assumed}"],
        ["Exponent", f"{found.exponent:.2f} ± {found.exponent_error:.2f}"],
    ]
    for material, loss_db in found.wall_db.items():
        error_db = found.wall_error_db[material]
        rows.append([f"Loss of {plain(material)}", f"{loss_db:.1f} ± {error_db:.1f} dB"])
    for material, reason in found.undetermined.items():
        rows.append([f"Loss of {plain(material)}", f"not determined: {plain(reason)}"])
    rows.append(["Shadowing", f"{found.shadowing_db:.1f} dB"])
    rows.append(["Error on held-out points", f"{found.held_out_rms_db:.1f} dB RMS"])
    return [f"Fitted to {len(found.links):,} links:", *aligned(rows, left=2)]


def _to_paste(settings: dict[str, Any]) -> list[str]:
    """Return the settings as the arguments of a hall, and as command-line options."""
    model = ", ".join(f"{name}={value}" for name, value in _under(_PATH_LOSS, settings).items())
    arguments = [f"propagation=netsim.deployment.LogDistance({model}),"]
    walls = settings.get("deployment.walls")
    thickness_m = settings.get("deployment.walls.thickness_m")
    if thickness_m is not None:
        arguments.append(f"walls=netsim.deployment.Walls({walls!r}, thickness_m={thickness_m}),")
    elif walls is not None:
        arguments.append(f"walls={walls!r},")
    if _under(_WALL_DB, settings):
        arguments.append(f"wall_db={_under(_WALL_DB, settings)!r},")
    options = [f"--set {shlex.quote(plain(f'{key}={value}'))}" for key, value in settings.items()]
    return [
        "In a scenario's Hall(...), after `import netsim`:",
        *(f"  {line}" for line in arguments),
        "",
        "Or on the command line:",
        f"  {' '.join(options)}",
    ]


def _under(prefix: str, settings: dict[str, Any]) -> dict[str, Any]:
    keys = [key for key in settings if key.startswith(prefix)]
    return {key.removeprefix(prefix): settings[key] for key in keys}

"""The commands `list` and `new`, which help to find and write scenarios."""

import re
import shlex
from argparse import Namespace
from importlib import resources
from pathlib import Path

from netsim._support.errors import InputError, warn
from netsim._support.wording import aligned, plain
from netsim.catalog import (
    SHIPPED,
    files_needed,
    find_scenario,
    headline,
    load_scenario,
    scenario_files,
)
from netsim.parameters.description import describe, flatten
from netsim.records.layout import writing

_IDEAL_NOTE = (
    "It has the paper's ideal hardware: APs that radiate 200 W each, and a perfect harvester.\n"
    "For APs of 1 W and a rectifier's curve, start with: netsim new NAME --from warehouse"
)


def do_list(options: Namespace) -> None:
    if options.scenario is None:
        rows = [[plain(name), plain(headline(path))] for name, path in scenario_files().items()]
    else:
        values = flatten(describe(load_scenario(options.scenario)))
        rows = [[key, plain(value, 8)] for key, value in values.items()]
    print("\n".join(aligned(rows, indent="", left=2)))


def do_new(options: Namespace) -> None:
    path = _place_for(options.name)
    if options.source is None:
        text = resources.files(__package__).joinpath("new_scenario.txt").read_bytes()
        needed = {}
    else:
        source = find_scenario(options.source)
        text = source.read_bytes()
        needed = files_needed(source)
        if source.parent == SHIPPED:  # one that builds on another states its own name
            text = text.replace(f'name="{source.stem}"'.encode(), f"name={path.stem!r}".encode())
    _write_new(path, text)
    for name, original in needed.items():
        _copy(original, name, path.parent)
    print(f"Wrote {path}. Run it with: netsim run {shlex.quote(options.name)}")
    if options.source is None:
        print(_IDEAL_NOTE)


def _place_for(name: str) -> Path:
    if name.endswith(".py"):
        return Path(name)
    if not re.fullmatch(r"[^\W_][\w-]*", name):
        raise InputError(
            f"a scenario's name has letters, digits, - and _, unlike {name!r}; "
            "or give a path to a .py file"
        )
    if name in scenario_files():
        raise InputError(
            f"there is a scenario {name} already, in {scenario_files()[name]}; choose another name"
        )
    return Path("scenarios") / f"{name}.py"


def _write_new(path: Path, content: bytes) -> None:
    with writing(path), path.open("xb") as file:
        file.write(content)


def _copy(original: Path, name: Path, folder: Path) -> None:
    """Put a file where the new scenario will look for it. No file is overwritten."""
    target = folder / name
    if target.is_file():
        if target.read_bytes() != original.read_bytes():
            warn(f"the new scenario will read the existing {target}, which differs from {original}")
    elif ".." in name.parts:
        warn(f"{name} lies outside the scenario's folder and was not copied; correct its path")
    else:
        _write_new(target, original.read_bytes())
        print(f"Copied {target}, which the scenario reads.")

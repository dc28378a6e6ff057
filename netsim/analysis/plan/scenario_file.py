"""A plan's scenario.py, with copies of all that the user's scenario is made of.

It imports a copy of the user's file and changes the APs, so it can be read and edited. A scenario
that no file reproduces, as one that was put together in a script, is pickled whole instead.
"""

import ast
import contextlib
import json
import pickle
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from netsim._support.arrays import Floats
from netsim._support.errors import InputError, quietly
from netsim.catalog import execute, execute_module
from netsim.engine.own_code import with_own_code
from netsim.files.sources import Reading, locate, reading
from netsim.parameters.description import describe
from netsim.scenario import Scenario

SCENARIO = "scenario.py"
_PICKLE = "original.pickle"
# A plan writes these itself, so no copy of a user's file may take their names.
_TAKEN = (SCENARIO, "aps.csv", "sensors.csv", "plan.json", "report.html", "check", "copies")
_LARGEST_GUESS_BYTES = 200e6
_TEXT = '''\
"""The scenario with the APs that `netsim plan` chose. {remark}"""

{imports}

# The x, y and z of each AP in metres, as in aps.csv.
APS_M = [
{rows}
]

scenario = {original}.with_values(
    {{
        "deployment.ap_layout": Listed(APS_M),
        "deployment.access_points": None,
{values}
    }}
)
'''


def write_scenario(
    folder: Path,
    planned: Scenario,
    values: Mapping[str, Any],
    source: Path | None,
    changes: Mapping[str, Any],
) -> None:
    """Write a file that gives the `planned` scenario.

    Args:
        folder: The plan's folder.
        planned: The scenario with its new APs.
        values: The settings that the plan has changed besides the APs.
        source: The user's file, if the scenario came from one.
        changes: The values that the command line has set in that file's scenario.
    """
    aps_m: Floats = planned.deployment.ap_layout.positions_m  # type: ignore[attr-defined]
    parts = {
        "rows": "\n".join(f"    {tuple(row)}," for row in aps_m.tolist()),
        "values": "\n".join(
            f"        {_code(key)}: {_code(value)}," for key, value in values.items()
        ),
    }
    path = folder / SCENARIO
    if source is not None:
        with contextlib.suppress(InputError, OSError), quietly():
            path.write_text(_TEXT.format(**parts, **_copied(folder, source, changes)), "utf-8")
            if describe(execute(path, Reading(folder))) == describe(planned):
                return

    import cloudpickle

    try:
        (folder / _PICKLE).write_bytes(cloudpickle.dumps(planned))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"the plan is in {folder}, but its scenario cannot be stored ({error}). Give `plan` "
            "the scenario's file, or use aps.csv as the ap_layout"
        ) from error
    text = _TEXT.format(
        **parts,
        remark=f"The rest is in {_PICKLE}.",
        imports="from netsim.analysis.plan.scenario_file import unpickled\n"
        "from netsim.deployment import Listed",
        original=f"unpickled({_code(_PICKLE)})",
    )
    path.write_text(text, "utf-8")


def unpickled(name: str) -> Scenario:
    """Return the scenario in a file beside scenario.py. Plans' folders call this by its name."""
    return pickle.loads(locate(name).read_bytes())


def _copied(folder: Path, source: Path, changes: Mapping[str, Any]) -> dict[str, str]:
    """Copy the user's files, and return the parts of the text that load them."""
    home = source.parent.resolve()
    current = Reading(source.parent)
    _, helpers = execute_module(source, current, "the scenario file")
    typed = Reading(Path())
    with reading(typed):
        with_own_code(execute(source, Reading(source.parent)), changes)
    data = current.opened | typed.opened
    code = {each.relative_to(home): each for each in helpers}
    for file in list(data.values()):
        if file.suffix == ".py":  # a part that was given by name, as in --policy mine.py:careful
            its_own = Reading(file.parent)
            _, modules = execute_module(file, its_own, "the file")
            code |= {each.relative_to(file.parent.resolve()): each for each in modules}
            data |= its_own.opened
            code[Path(file.name)] = file

    name = "original"
    while Path(f"{name}.py") in code or f"{name}.py" in data:
        name += "_"
    named = _named_beside([source, *helpers], home)
    read = {file.resolve() for file in data.values()}
    if any(place.parts[0] in _TAKEN and file not in read for place, file in named.items()):
        raise InputError("the user's code would open one of the plan's files in place of its own")
    files = named | code | {Path(f"{name}.py"): source}
    copies = {}
    for number, (written, file) in enumerate(data.items()):
        place = Path(written)
        is_outside = place.is_absolute() or ".." in place.parts or written.startswith("~")
        if is_outside or place.parts[0] in _TAKEN:
            place = Path("copies", f"{number}-{file.name}")
            if file.suffix == ".py":  # it stays beside the modules that it imports
                place = Path(f"part_{number}_{file.name}")
            copies[written] = place.as_posix()
        files[place] = file
    for place, file in files.items():
        if place.parts[0] not in _TAKEN or place.as_posix() in copies.values():
            (folder / place).parent.mkdir(parents=True, exist_ok=True)
            (folder / place).write_bytes(file.read_bytes())

    imports = ["from netsim.deployment import Listed"]
    original = "original"
    if changes:
        imports.append("from netsim.engine.own_code import with_own_code")
        original = f"with_own_code(original, {_code(dict(changes))})"
    if copies:
        imports += [
            "from netsim.files.sources import use_copies",
            "",
            f"use_copies({_code(copies)})",
        ]
    imports += ["", f"from {name} import scenario as original"]
    remark = f"The rest is in {name}.py."
    return {"remark": remark, "imports": "\n".join(imports), "original": original}


def _code(value: Any) -> str:
    """Write a text, a number or a dict of them as Python, with double quotes."""
    return json.dumps(value, ensure_ascii=False, indent=4)


def _named_beside(sources: list[Path], home: Path) -> dict[Path, Path]:
    """Return the files in `home` that these sources name, since their code may open them itself."""
    files = {}
    for source in (each for each in sources if each.suffix == ".py"):
        for node in ast.walk(ast.parse(source.read_bytes())):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                place = Path(node.value)
                with contextlib.suppress(OSError, ValueError):  # most texts are no file's name
                    is_inside = not place.is_absolute() and ".." not in place.parts
                    is_file = is_inside and (home / place).is_file()
                    if is_file and (home / place).stat().st_size < _LARGEST_GUESS_BYTES:
                        files[place] = home / place
    return files

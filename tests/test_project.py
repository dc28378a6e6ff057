"""The package as a whole: its public surface, its layers and its wheel."""

import ast
import dis
import inspect
import os
import re
import shutil
import subprocess
import sys
import zipfile
from importlib import import_module
from pathlib import Path

from support import DATA, ROOT

import netsim
from netsim.cli.parser import build_parser
from netsim.parameters.fields import Params

PARTS = [
    "access",
    "analysis",
    "analysis.plots",
    "deployment",
    "devices",
    "gym",
    "link",
    "parameters",
    "policies",
    "solvers",
    "sweep",
    "units",
]
PUBLIC = ["netsim", *(f"netsim.{name}" for name in PARTS)]
LAYERS = [
    "_support",
    "units",
    "parameters",
    "files",
    "deployment devices",
    "access link solvers",
    "policies metrics",
    "scenario catalog",
    "records",
    "engine",
    "analysis gym",
    "sweep",
    "paper",
    "cli __main__ __init__",
]


def signature(name, function):
    """A line for each parameter, so that a new keyword adds a line and changes none."""
    yield f"{name}()"
    for place, parameter in enumerate(
        p for p in inspect.signature(function).parameters.values() if p.name != "self"
    ):
        default = (
            type(parameter.default).__name__
            if isinstance(parameter.default, Params)
            else repr(parameter.default)
        )
        where = (
            "keyword"
            if parameter.kind is parameter.KEYWORD_ONLY
            else f"{parameter.kind.name.lower()} {place}"
        )
        if not parameter.name.startswith("_"):
            given = "" if parameter.default is parameter.empty else f"={default}"
            yield f"{name}({parameter.name}{given}) {where}"


def set_up(kind):
    """The attributes that a class's own constructor gives its instances."""
    code = getattr(vars(kind).get("__init__"), "__code__", None)
    return (
        [step.argval for step in dis.get_instructions(code) if step.opname == "STORE_ATTR"]
        if code
        else []
    )


def members(path, kind):
    if issubclass(kind, Params) or kind.__name__ == "Decision":
        yield from signature(path, kind.__init__)
    for base in (each for each in kind.__mro__ if each.__module__.startswith("netsim")):
        for name in (
            each
            for each in (*vars(base), *inspect.get_annotations(base), *set_up(base))
            if each[0] != "_"
        ):
            if inspect.isfunction(member := getattr(kind, name, None)):
                yield from signature(f"{path}.{name}", member)
            elif not issubclass(kind, Params) or name not in kind.__dataclass_fields__:
                yield f"{path}.{name}"


def surface():
    for module in map(import_module, PUBLIC):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            yield from signature(path, value) if inspect.isfunction(value) else [path]
            yield from members(path, value) if inspect.isclass(value) else ()
    for name, command in build_parser()._subparsers._group_actions[0].choices.items():
        yield from (
            f"$ netsim {name} {flag}"
            for action in command._actions
            for flag in action.option_strings or [action.dest]
        )


def test_the_public_surface_is_pinned():
    assert sorted(set(surface())) == (DATA / "public_api.txt").read_text().splitlines()


def test_a_tools_package_does_not_hide_its_function():
    for path in (ROOT / "netsim" / "analysis").glob("*/*.py"):
        import_module(f"netsim.analysis.{path.parent.name}.{path.stem}".removesuffix(".__init__"))
    tools = ("audit", "balance", "diff", "explain", "export", "fit", "plan", "report")
    assert all(inspect.isfunction(getattr(netsim.analysis, name)) for name in tools)


def test_imports_point_one_way():
    level = {name: n for n, names in enumerate(LAYERS) for name in names.split()}
    wrong = []
    for path in (ROOT / "netsim").rglob("*.py"):
        own = path.relative_to(ROOT / "netsim").parts[0].removesuffix(".py")
        for node in (
            n
            for n in ast.walk(ast.parse(path.read_text()))
            if isinstance(n, ast.ImportFrom | ast.Import)
        ):
            base = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for top, part, *_ in (f"{base}{alias.name}.".split(".") for alias in node.names):
                if (top == "netsim" and level.get(part, 0) > level[own]) or (
                    top == "simpy" and path.parent.name != "nodes"
                ):
                    wrong.append(f"{path.name} imports {top}.{part}")
    assert wrong == []


def test_the_wheel_is_whole_and_runs_with_nowhere_to_cache(tmp_path):
    for name in ("netsim", "scenarios"):
        shutil.copytree(ROOT / name, f"source/{name}", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.cfg", "pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, "source")
    due = {p.relative_to("source").as_posix() for p in Path("source").glob("*/**/*") if p.is_file()}
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "source"],
        check=True,
        capture_output=True,
    )
    with zipfile.ZipFile(next(Path("source/dist").glob("cellfree_netsim-*.whl"))) as wheel:
        assert {name.replace("scenarios/", "netsim/scenarios/") for name in due} <= set(
            wheel.namelist()
        )
        wheel.extractall("site")
    # Files in the way stop even root from writing a cache, as a read-only install stops a user.
    for folder in [path.parent for path in Path("site").rglob("__init__.py")]:
        (folder / "__pycache__").touch()
    Path("home").touch()
    blocked = {
        "PYTHONPATH": "site",
        "HOME": str(tmp_path / "home"),
        "XDG_CACHE_HOME": str(tmp_path / "home"),
        "NUMBA_CACHE_DIR": "",
    }
    words = ["run", "hall50m", "--slots", "50", "--out", "fresh"]
    done = subprocess.run(
        [sys.executable, "-m", "netsim", *words],
        env=os.environ | blocked,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "compiling" in done.stderr, done.stderr
    assert (
        netsim.rerun("fresh").summary["fingerprint"] == netsim.load("fresh").summary["fingerprint"]
    )


def test_the_papers_scenario_loads_no_reader_of_files_and_no_library_that_it_does_not_use():
    code = (
        "import sys; from netsim.cli import main; main(['run', 'hall50m', '--slots', '2']); "
        "print(*sys.modules)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    unused = {
        "netsim.files.opening",
        "netsim.analysis",
        "netsim.sweep",
        "netsim.gym",
        "netsim.link.measuring",
    }
    assert "netsim.engine.simulation" in loaded
    assert (unused | {"pandas", "h5py", "openpyxl", "cvxpy", "matplotlib", "gymnasium"}).isdisjoint(
        loaded
    )


def test_few_modules_lie_loose_and_few_places_use_anothers_private_name():
    assert len(list((ROOT / "netsim").glob("*.py"))) <= 5
    places = [
        f"{path.name}:{node.lineno}"
        for path in (ROOT / "netsim").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Attribute)
        # those four are a NamedTuple's
        and re.fullmatch(r"_(?!_.*__$|(replace|fields|asdict|make)$).*", node.attr)
        and ast.unparse(node.value) not in ("self", "cls", "super()")
    ]
    assert len(places) <= 10, places

"""Finding scenario files by name, and executing them."""

import ast
import itertools
import os
import sys
import tokenize
import types
from pathlib import Path

from netsim._support.errors import InputError, blame, quietly, unknown
from netsim._support.wording import is_text
from netsim.files.sources import Origin, Reading, reading
from netsim.parameters.description import code_parts, describe
from netsim.scenario import Scenario, with_origin

_PACKAGE = Path(__file__).parent
# Inside the package when installed from a wheel, beside it in a checkout.
SHIPPED = (
    _PACKAGE / "scenarios" if (_PACKAGE / "scenarios").is_dir() else _PACKAGE.parent / "scenarios"
)
_serial = itertools.count()


def scenario_files() -> dict[str, Path]:
    """Return the scenario files by name. A file in ./scenarios hides a shipped one of its name."""
    files = [*SHIPPED.glob("*.py"), *Path("scenarios").glob("*.py")]
    by_name = {path.stem: path for path in files if not path.name.startswith(("_", "."))}
    return dict(sorted(by_name.items()))


def headline(path: Path) -> str:
    """Return the first paragraph of a file's docstring, without executing the file."""
    try:
        docstring = ast.get_docstring(ast.parse(path.read_bytes())) or ""
    except (SyntaxError, ValueError, OSError):
        return "(cannot be read)"
    return " ".join(docstring.partition("\n\n")[0].split())


def load_scenario(scenario: str | os.PathLike[str]) -> Scenario:
    """Return the scenario that a Python file defines, by executing that file.

    Args:
        scenario: The name of a shipped scenario or of one in ./scenarios, or the path of a .py
            file.

    >>> netsim.load_scenario("hall50m").deployment.shape
    (100, 200)
    """
    path = find_scenario(os.fspath(scenario))
    return execute(path, Reading(path.parent))


def find_scenario(name: str) -> Path:
    """Return the file of a scenario that is given by its name or its path."""
    known = scenario_files()
    if name.endswith(".py") or os.sep in name:
        path = Path(name)
        if path.is_file():
            return path
        if name.removesuffix(".py") in known and not path.exists():
            return known[name.removesuffix(".py")]
        raise unknown("scenario file", name, sorted(map(str, path.parent.glob("*.py"))))
    if name in known:
        return known[name]
    if Path(f"{name}.py").is_file():
        return Path(f"{name}.py")
    raise unknown("scenario", name, known)


def as_scenario(scenario: Scenario | str | os.PathLike[str]) -> Scenario:
    """Return a `Scenario` as it is, or load the one that a name or a path refers to."""
    if not isinstance(scenario, Scenario | str | os.PathLike):
        raise InputError(
            f"expected a Scenario, a scenario's name or a .py file, not {type(scenario).__name__}"
        )
    return scenario if isinstance(scenario, Scenario) else load_scenario(scenario)


def execute(path: Path, current: Reading) -> Scenario:
    """Execute a file and return its scenario, which takes the file's name if it has none."""
    module, helpers = execute_module(path, current, "the scenario file")
    scenario = getattr(module, "scenario", None)
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"{path} must end with `scenario = Scenario(...)`, but its `scenario` is {scenario!r}"
        )
    # The files are kept only if a rerun needs their code.
    has_code = any(code_parts(describe(scenario)))
    origin = origin_with_files(path, current, helpers) if has_code else Origin(str(path))
    name = scenario.name or "".join(filter(is_text, path.stem))
    return with_origin(scenario.with_values(name=name), origin)


def execute_module(path: Path, current: Reading, what: str) -> tuple[types.ModuleType, list[Path]]:
    """Execute a user's file, and return it as a module with the local files that it imported.

    Error messages call the file `what`.
    """
    module = types.ModuleType(f"_netsim_scenario_{next(_serial)}")
    module.__file__ = str(path)
    folder = path.parent.resolve()
    modules_before = set(sys.modules)
    bytecode_before = sys.dont_write_bytecode
    sys.modules[module.__name__] = module
    sys.path.append(str(folder))
    sys.dont_write_bytecode = True
    try:
        with tokenize.open(path) as file, reading(current):
            exec(compile(file.read(), str(path), "exec", dont_inherit=True), module.__dict__)
    except (Exception, SystemExit) as error:
        raise InputError(f"in {what} {path}: {blame(error)}") from error
    finally:
        sys.dont_write_bytecode = bytecode_before
        sys.path.remove(str(folder))
        # Forgotten modules are pickled by value, so a worker needs none of these files.
        del sys.modules[module.__name__]
        new = sorted(sys.modules.keys() - modules_before)
        local = [name for name in new if _lies_in(folder, name)]
        helpers = [Path(sys.modules.pop(name).__file__ or "") for name in local]
    return module, helpers


def origin_with_files(path: Path, current: Reading, helpers: list[Path]) -> Origin:
    """Return a scenario's file with the modules and data that it read, to store with a run."""
    files = {}
    data_names = {}
    for number, (written, file) in enumerate(current.opened.items()):
        data_names[written] = f"data/{number}-{file.name}"
        files[data_names[written]] = file.read_bytes()
    for file in helpers:
        files[file.relative_to(path.parent.resolve()).as_posix()] = file.read_bytes()
    files[path.name] = path.read_bytes()
    return Origin(str(path), files, data_names)


def files_needed(path: Path) -> dict[Path, Path]:
    """Return the data files and modules that a scenario file reads, by their relative paths."""
    current = Reading(path.parent)
    with quietly():
        _, helpers = execute_module(path, current, "the scenario file")
    files = {Path(written).expanduser(): file for written, file in current.opened.items()}
    return files | {file.relative_to(path.parent.resolve()): file for file in helpers}


def _lies_in(folder: Path, module: str) -> bool:
    """Return whether a module was found only because `folder` was on the import path."""
    file = Path(getattr(sys.modules[module], "__file__", None) or "/")
    top = module.partition(".")[0]
    return top != "netsim" and (file == folder / f"{top}.py" or file.is_relative_to(folder / top))

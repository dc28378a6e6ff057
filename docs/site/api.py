"""The API reference: a page for each public module, with the names in its `__all__`."""

import inspect
import re
from importlib import import_module
from typing import Any

from sphinx.application import Sphinx

MODULES = (
    "netsim",
    "netsim.access",
    "netsim.analysis",
    "netsim.analysis.plots",
    "netsim.deployment",
    "netsim.devices",
    "netsim.gym",
    "netsim.link",
    "netsim.parameters",
    "netsim.policies",
    "netsim.solvers",
    "netsim.sweep",
    "netsim.units",
)


def pages() -> dict[str, str]:
    """Return the reStructuredText of the reference's pages, by their paths in the site."""
    return {f"api/{module}.rst": _page(module) for module in MODULES}


def _page(module_name: str) -> str:
    module = import_module(module_name)
    parts = [f"{module_name}\n{'=' * len(module_name)}", f".. automodule:: {module_name}"]
    elsewhere = []
    for name in sorted(module.__all__, key=str.lower):
        value = getattr(module, name)
        heading = f"{name}\n{'-' * len(name)}"
        if inspect.ismodule(value):
            elsewhere.append(f":py:mod:`{value.__name__}`")
        elif not callable(value):
            parts += [heading, f".. py:data:: {name}\n   :value: {value!r}"]
        elif _public_path(value) != f"{module_name}.{name}":
            elsewhere.append(f":py:obj:`~{_public_path(value)}`")
        elif inspect.isclass(value):
            parts += [heading, _class(name, value)]
        else:
            parts += [heading, f".. autofunction:: {name}"]
    if elsewhere:
        parts.insert(2, f"This module also offers {', '.join(elsewhere)}.")
    return "\n\n".join(parts) + "\n"


def _class(name: str, kind: type) -> str:
    """Return a class's entry. It links to its public bases, and does not repeat their members."""
    public = [base for base in kind.__mro__[1:] if _public_path(base)]
    foreign = [base for base in kind.__mro__ if not base.__module__.startswith("netsim")]
    left_out = {each.__name__ for base in public + foreign for each in base.__mro__}
    lines = [
        f".. autoclass:: {name}",
        "   :members:",
        f"   :inherited-members: {', '.join(sorted(left_out))}",
        # The contract of a part is the docstring of its __call__.
        "   :special-members: __call__",
    ]
    if public:
        lines.append(f"\n   It also has the members of :py:class:`~{_public_path(public[0])}`.")
    return "\n".join(lines)


def _public_path(value: Any) -> str | None:
    """Return the path under which the reference describes a class or a function, if it does."""
    for module in map(import_module, MODULES):
        for name in module.__all__:
            if getattr(module, name) is value:
                return f"{module.__name__}.{name}"
    return None


def escape_docstring(app: Sphinx, what: str, name: str, value: Any, options: Any, lines: list[str]):
    """Keep formulas such as |g|² and `rows`ᴴ from being read as reStructuredText's markup."""
    in_example = False
    for number, line in enumerate(lines):
        in_example = bool(line) and (in_example or line.lstrip().startswith(">>>"))
        if not in_example:
            lines[number] = re.sub(r"(`+)[^`]+\1|\|", _escaped, line)


def _escaped(match: re.Match[str]) -> str:
    if match[0] == "|":
        return r"\|"
    # An escaped space prints nothing, and lets a quoted name touch a symbol.
    before = match.string[: match.start()][-1:].strip()
    after = match.string[match.end() :][:1].strip(" :,.")
    return r"\ " * bool(before) + match[0] + r"\ " * bool(after)


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", escape_docstring, priority=400)  # before Napoleon

"""The API reference: a page for each public module, with the names in its `__all__`."""

import dataclasses
import inspect
import re
from importlib import import_module
from typing import Any

from sphinx.application import Sphinx
from sphinx.ext.napoleon import Config, GoogleDocstring

from netsim.parameters import Params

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

ARRAY_TYPE = re.compile(r"~?numpy\.ndarray\[tuple\[[^]]*\], ~?numpy\.dtype\[~?numpy\.(\w+)\]\]")


def pages() -> dict[str, str]:
    """Return the reStructuredText of the reference's pages, by their paths in the site."""
    index = [
        "API reference\n=============\n",
        "These are netsim's public names. Programs that use them keep working in later releases.\n",
    ]
    for module in MODULES:
        summary = (import_module(module).__doc__ or "").partition("\n\n")[0]
        index.append(f":doc:`{module}`\n   {' '.join(summary.split())}\n")
    index += [".. toctree::\n   :hidden:\n", *(f"   {module}" for module in MODULES)]
    texts = {f"api/{module}.rst": _page(module) for module in MODULES}
    return texts | {"api/index.rst": "\n".join(index)}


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
    if public and public[0] is not Params:
        lines.append(f"\n   It also has the members of :py:class:`~{_public_path(public[0])}`.")
    return "\n".join(lines)


def _public_path(value: Any) -> str | None:
    """Return the path under which the reference describes a class or a function, if it does."""
    for module in map(import_module, MODULES):
        for name in module.__all__:
            if getattr(module, name) is value:
                return f"{module.__name__}.{name}"
    return None


def convert_docstring(app: Sphinx, what: str, name: str, value: Any, _: Any, lines: list[str]):
    """Turn a docstring in Google's style into reStructuredText, in place."""
    in_example = False
    for number, line in enumerate(lines):
        in_example = bool(line) and (in_example or line.lstrip().startswith(">>>"))
        if not in_example:
            # Formulas such as |g|² and `rows`ᴴ must not be read as markup.
            lines[number] = re.sub(r"(`+)[^`]+\1|\|", _escaped, line)
    # As an attribute's docstring, the words before a colon would be taken for a type.
    # Without `use_param`, arguments that share a description stay in one entry.
    style = Config(napoleon_use_ivar=True, napoleon_use_param=False)
    lines[:] = GoogleDocstring(lines, style, what="function").lines()


def _escaped(match: re.Match[str]) -> str:
    if match[0] == "|":
        return r"\|"
    # An escaped space prints nothing, and lets a quoted name touch a symbol.
    before = match.string[: match.start()][-1:].strip()
    after = match.string[match.end() :][:1].strip(" :,.")
    return r"\ " * bool(before) + match[0] + r"\ " * bool(after)


def plain_signature(
    app: Sphinx, what: str, name: str, value: Any, _: Any, arguments: str | None, result: str | None
) -> tuple[str, str] | None:
    """Return a signature with short names for arrays. A part's lists its settings and defaults."""
    if inspect.isclass(value) and issubclass(value, Params) and value is not Params:
        fields = [each for each in dataclasses.fields(value) if not each.name.startswith("_")]
        return f"({', '.join(map(_setting, fields))})", ""
    if arguments is None:
        return None
    return ARRAY_TYPE.sub(r"NDArray[\1]", arguments), ARRAY_TYPE.sub(r"NDArray[\1]", result or "")


def _setting(field: dataclasses.Field[Any]) -> str:
    default = field.default
    if field.default_factory is not dataclasses.MISSING:
        default = field.default_factory()
    if default is dataclasses.MISSING:
        return field.name
    if isinstance(default, Params):
        return f"{field.name}={type(default).__name__}()"
    return f"{field.name}={getattr(default, '__name__', repr(default))}"


def skip_tuple_field(app: Sphinx, what: str, name: str, value: Any, *_: Any) -> bool | None:
    """Leave out a named tuple's fields, which the docstring of its class describes."""
    return True if str(value.__doc__).startswith("Alias for field number") else None


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", convert_docstring)
    app.connect("autodoc-process-signature", plain_signature)
    app.connect("autodoc-skip-member", skip_tuple_field)

"""The priced scheduler is a starting point for a user's own, so it may use nothing that theirs
cannot.
"""

import ast
import shutil
from importlib import import_module
from pathlib import Path

import pytest
from support import ROOT

import netsim

SOURCE = ROOT / "netsim/policies/priced"
SCENARIO = """
from netsim import Scenario
from netsim.deployment import SquareHall
from my_priced import Priced

hall = SquareHall(side_m=30, access_points=9, sensors=20)
scenario = Scenario(deployment=hall, policy=Priced(), slots=30)
"""


def test_it_uses_public_names_only():
    nodes = [
        node
        for path in SOURCE.glob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
    ]
    imported = [
        (node.module, alias.name)
        for node in nodes
        if isinstance(node, ast.ImportFrom) and not node.level and node.module.startswith("netsim")
        for alias in node.names
    ]
    assert imported
    for module, name in imported:
        package = import_module(".".join(module.split(".")[:2]))
        assert name in getattr(package, "__all__", ()), f"{module}.{name}"
    others = (
        n
        for n in nodes
        if isinstance(n, ast.Attribute) and getattr(n.value, "id", None) not in ("self", "cls")
    )
    assert [
        node.attr for node in others if node.attr.startswith("_") and not node.attr.endswith("__")
    ] == []


@pytest.mark.parametrize(
    "values", [{}, {"policy.active": 5, "link.model": "refined", "link.combiner": "mmse"}]
)
def test_a_copy_gives_the_same_run(values):
    shutil.copytree(SOURCE, "my_priced", ignore=shutil.ignore_patterns("__pycache__"))
    Path("mine.py").write_text(SCENARIO)
    copied = netsim.load_scenario("mine.py").with_values(values)
    shipped = copied.with_values(policy=netsim.policies.Priced(active=copied.policy.active))
    assert type(copied.policy).__module__.startswith("my_priced")
    summary = netsim.run(copied, out="copied").summary
    assert (
        summary["fingerprint"] == netsim.run(shipped).summary["fingerprint"]
        and 0 < summary["wpt_share"] < 1
    )
    shutil.rmtree("my_priced")
    assert netsim.rerun("copied").summary["fingerprint"] == summary["fingerprint"]

"""The manual and the docstrings: their examples run, and their links lead somewhere."""

import ast
import doctest
import pkgutil
import re
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from support import ROOT

import netsim
from docs.site.manual import blocks, commands, follow, markdown
from netsim import link
from netsim.cli.parser import build_parser

PAGES = [*ROOT.glob("*.md"), *sorted((ROOT / "docs").rglob("*.md"))]
GUIDES = [
    ROOT / "docs/tutorial.md",
    ROOT / "docs/reference/policies.md",
    ROOT / "docs/reference/buildings.md",
    *sorted((ROOT / "docs/how-to").glob("*.md")),
]
# Options that shorten a guide's commands, where its figures take minutes. They override its own.
SHORTER = {
    ("dimension-a-site.md", "plan"): [
        *("--quick", "--draws", "12", "--confidence", "0.7"),
        *("--set", "deployment.propagation.decorrelation_m=0"),
    ],
    ("dimension-a-site.md", "run"): ["--slots", "10"],
}
MODULES = [
    each.name
    for each in pkgutil.walk_packages(netsim.__path__, "netsim.")
    if "__main__" not in each.name
]

EXAMPLES_SEE = {"netsim": netsim, "np": np, **{name: getattr(link, name) for name in link.__all__}}


@pytest.mark.parametrize("page", GUIDES, ids=lambda page: page.name)
def test_a_guide_runs_as_written(page, cli):
    def run_command(words):
        words += SHORTER.get((page.name, words[0]), [])
        status, _, error = cli(*words)
        assert status == 0, (words, error)

    assert follow(markdown(page), run_command) > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_commands_parse_and_its_links_lead_somewhere(page):
    for language, code, _ in blocks(markdown(page)):
        assert language != "python" or ast.parse(code).body
        assert all(
            build_parser().parse_args(words).command
            for words in commands(code * (language == "sh"))
        )
    wrong = []
    for target, _, anchor in (
        each.partition("#")
        for each in re.findall(r"\]\((?!https:)([^)]+)", page.read_text("utf-8"))
    ):
        path = page.parent / (target or page.name)
        titles = (
            re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            if anchor and path.exists()
            else []
        )
        anchors = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
        wrong += [f"{target}#{anchor}"] * (not path.exists() or anchor not in ["", *anchors])
    assert wrong == []


@pytest.mark.parametrize("price_per_j", [0.0, 2e4])
def test_the_tutorials_policy_keeps_the_floor(price_per_j, run):
    code = next(
        code
        for _, code, _ in blocks(markdown(ROOT / "docs/tutorial.md"))
        if code.startswith("# scenarios/lab.py")
    )
    Path("lab.py").write_text(code, "utf-8")
    scenario = netsim.load_scenario("lab.py")
    summary = run(scenario, {"policy.price_per_j": price_per_j}, trace="off").summary
    assert summary["battery_min_j"] >= scenario.battery.floor_j and summary["min_rate"] > 0


def test_the_contents_list_every_page():
    docs = ROOT / "docs"
    listed = set(re.findall(r"\]\(([^)#]+)", (docs / "README.md").read_text("utf-8")))
    pages = {
        path.relative_to(docs).as_posix()
        for path in docs.rglob("*")
        if path.suffix in (".md", ".ipynb")
    }
    assert {page for page in pages - listed if "checkpoint" not in page} == {"README.md"}


def defined(body):
    """The names that a module or a class defines, each with its own body."""
    for node in body:
        for target in getattr(node, "targets", [getattr(node, "target", node)]):
            yield getattr(target, "name", getattr(target, "id", None)), getattr(node, "body", [])


def test_each_file_and_name_in_the_map_of_the_paper_exists():
    rows = (ROOT / "docs/reference/paper-to-code.md").read_text("utf-8").splitlines()
    rows = [line.split(" | ") for line in rows if line.startswith("| ")][1:]
    assert len(rows) > 30
    for *_, names, link_to_file in rows:
        shown, target = re.fullmatch(r"\[(.+)\]\(\.\./\.\./(.+)\) \|", link_to_file).groups()
        assert target == f"netsim/{shown}" and "`" in names
        for name in re.findall(r"`(.+?)`", names):
            body = ast.parse((ROOT / target).read_text("utf-8")).body
            for word in name.split("."):
                assert word in (found := dict(defined(body))), f"{name} is not in {target}"
                body = found[word]


@pytest.mark.parametrize(
    "name",
    [each for each in MODULES if ">>>" in Path(import_module(each).__file__).read_text("utf-8")],
)
def test_a_modules_examples_run(name, monkeypatch):
    # its classes go by `netsim`, so doctest would pass them over
    if name == "netsim._support.errors":
        errors = (netsim.InputError, netsim.NetsimWarning, netsim.RunError)
        monkeypatch.setattr(
            f"{name}.__test__", {each.__name__: each.__doc__ for each in errors}, raising=False
        )
    if name == "netsim.files.data":
        monkeypatch.setattr(f"{name}.__test__", {"Data": netsim.Data.__doc__}, raising=False)
    options = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    failed, tried = doctest.testmod(
        import_module(name), extraglobs=EXAMPLES_SEE, optionflags=options
    )
    assert failed == 0 < tried

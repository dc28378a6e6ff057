"""The documentation site: its gallery is whole, and its build notices what is broken.

.ci/run builds the whole site. These tests build a few lines.
"""

from test_project import PUBLIC

from docs.site import api, gallery
from docs.site.__main__ import run_sphinx, with_source_pages
from docs.site.manual import ROOT

GOOD = """# Front

[A heading](#front), [a source file](netsim/units.py), $x^2$, and $5 or $6.

$$
\\frac{a}{b}
$$
"""
FAULTS = {
    "[A page](absent.md)": "absent",
    "[A heading](#nowhere)": "nowhere",
    "[A heading of another page](README.md#elsewhere)": "elsewhere",
    "[A source file](netsim/gone.py)": "gone.py",
    "![A picture](docs/images/lost.png)": "lost.png",
    '<img src="docs/images/mislaid.png">': "mislaid.png",
    r"$\nonsense{x}$": "cannot typeset",
}


def test_a_sound_page_builds_with_its_equations_and_its_source_files(tmp_path):
    assert run_sphinx(with_source_pages({"README.md": GOOD}), tmp_path) == 0
    page = (tmp_path / "README.html").read_text("utf-8")
    assert "<msup>" in page and "<mfrac>" in page and "$5 or $6" in page
    assert 'href="netsim/units.py.html"' in page and (tmp_path / "netsim/units.py.html").exists()
    assert 'src="http' not in page


def test_the_build_fails_and_names_each_fault(tmp_path, capsys):
    pages = {"README.md": "# Front", "other.md": "\n\n".join(["# Other", *FAULTS])}
    assert run_sphinx(with_source_pages(pages), tmp_path) != 0
    warnings = capsys.readouterr().err
    assert [fault for fault, word in FAULTS.items() if word not in warnings] == []


def test_the_gallery_has_every_scenario_and_guide():
    sources = {*ROOT.glob("scenarios/[!_]*.py"), *ROOT.glob("docs/how-to/[!.]*")}
    assert {each.source for each in gallery.examples()} == sources | {ROOT / "docs/tutorial.md"}
    assert gallery.gaps() == []


def test_a_missing_picture_is_named_with_the_command_that_draws_it(monkeypatch, tmp_path):
    monkeypatch.setattr(gallery, "PICTURES", tmp_path)
    assert any(gap.endswith("docs.site.pictures hall50m") for gap in gallery.gaps())


def test_the_reference_has_every_public_module():
    assert sorted(api.MODULES) == sorted(PUBLIC)

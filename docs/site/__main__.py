"""Build the manual, the API reference and the gallery into one site: python -m docs.site FOLDER"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

from docs.site import api, gallery
from docs.site.manual import DOCS, ROOT, contents, markdown

LINK_TO_CODE = re.compile(r"\]\(([^):#]+\.py)\)")


def manual_pages() -> dict[str, str]:
    """Return the manual's pages by their paths in the repository, which the site keeps."""
    pages = {}
    for page in [*ROOT.glob("*.md"), *DOCS.rglob("*.md"), *DOCS.glob("*/*.ipynb")]:
        text = markdown(page)
        if page.suffix == ".ipynb":
            text += f"\n[Download this notebook](path:{page.name}) to run it.\n"
        pages[page.relative_to(ROOT).with_suffix(".md").as_posix()] = text
    return pages


def with_source_pages(pages: dict[str, str]) -> dict[str, str]:
    """Return the pages, with each link to a Python file or a notebook led to a page showing it."""
    result = {}
    for path, text in pages.items():
        for target in set(LINK_TO_CODE.findall(text)):
            file = (ROOT / path).parent.joinpath(target).resolve()
            if file.is_file():  # Sphinx reports the links that lead nowhere.
                name = file.relative_to(ROOT).as_posix()
                result[f"{name}.md"] = source_page(name, file.read_text("utf-8"))
                text = text.replace(f"]({target})", f"]({target}.md)")
        result[path] = re.sub(r"\]\(([^):#]+)\.ipynb\)", r"](\1.md)", text)
    return result


def source_page(name: str, code: str) -> str:
    return f"---\norphan: true\nnosearch: true\n---\n# `{name}`\n\n````python\n{code}````\n"


def sidebar() -> str:
    """Return the site's navigation, which follows the contents in docs/README.md."""
    groups = {"": ["Contents <docs/README>", "gallery/index", "api/index"]}
    for heading, pages in contents().items():
        groups[heading] = [page.relative_to(ROOT).with_suffix("").as_posix() for page in pages]
    groups["Project"] = ["CONTRIBUTING"]
    lines = []
    for heading, entries in groups.items():
        caption = [f":caption: {heading}"] if heading else []
        lines += ["", "```{toctree}", ":hidden:", *caption, *entries, "```"]
    return "\n".join(lines)


def run_sphinx(pages: dict[str, str], out: Path) -> int:
    """Turn pages into HTML in the folder `out`. The status is not 0 if Sphinx warns of anything."""
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "pages")
        shutil.copytree(DOCS, source / "docs", ignore=shutil.ignore_patterns("*.md", "site"))
        for path, text in pages.items():
            (source / path).parent.mkdir(parents=True, exist_ok=True)
            (source / path).write_text(text, "utf-8")
        options = ["-q", "-W", "-c", str(DOCS / "site"), "-d", str(Path(folder, "cache"))]
        return build_main([*options, str(source), str(out)])


def main(out: Path) -> None:
    if gaps := gallery.gaps():
        raise SystemExit("\n".join(gaps))
    pages = with_source_pages(manual_pages() | gallery.pages()) | api.pages()
    pages["README.md"] += sidebar()
    if run_sphinx(pages, out) != 0:
        raise SystemExit("The site has the faults that are listed above.")
    shutil.copy(out / "README.html", out / "index.html")
    print(f"The site is in {out / 'index.html'}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if sys.argv[1:] else "build/docs"))

"""Read the manual's Markdown: its table of contents, and the code in its pages."""

import json
import re
import shlex
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"


def contents() -> dict[str, dict[Path, str]]:
    """Return the pages under each heading of docs/README.md, each with what its row says of it."""
    sections = {}
    for section in (DOCS / "README.md").read_text("utf-8").split("\n## ")[1:]:
        heading, _, body = section.partition("\n")
        rows = re.findall(r"^(?:\| )?\[[^]]+\]\(([^)#]+)\)(.*)", body, re.MULTILINE)
        sections[heading] = {DOCS / page: words.strip(" |,") for page, words in rows}
    return sections


def markdown(page: Path) -> str:
    """Return a page's text. A notebook's cells become paragraphs and blocks of code."""
    text = page.read_text("utf-8")
    if page.suffix != ".ipynb":
        return text
    parts = []
    for cell in json.loads(text)["cells"]:
        source = "".join(cell["source"])
        parts.append(fenced("python", source) if cell["cell_type"] == "code" else source)
    return "\n\n".join(parts) + "\n"


def fenced(language: str, code: str) -> str:
    """Return code as a Markdown block."""
    return f"```{language}\n{code.strip()}\n```"


def blocks(text: str) -> list[tuple[str, str, bool]]:
    """Return each block's language and code, and whether to run it.

    A block is run unless the line `<!-- not run: why -->` precedes it.
    """
    found = re.findall(r"(<!-- not run: .*? -->\n)?^```(\w+)\n((?s:.*?))^```", text, re.MULTILINE)
    return [(language, code, not skipped) for skipped, language, code in found]


def commands(code: str) -> list[list[str]]:
    """Return the arguments of each netsim command in a block of shell code."""
    lines = code.replace("\\\n", "").splitlines()
    own = [line.partition(" | ")[0] for line in lines if line.startswith("netsim ")]
    return [shlex.split(line, comments=True)[1:] for line in own]


def follow(text: str, run_command: Callable[[list[str]], None]) -> int:
    """Do what a guide says, in the current folder, and return the number of steps taken.

    A block whose first line is a comment with a file's name is saved under that name. Any other
    Python block is executed, and the arguments of each netsim command go to `run_command`.
    """
    names = {"__name__": "__main__"}
    steps = 0
    for language, code, is_run in blocks(text):
        if not is_run:
            continue
        if file := re.match(r"# ([\w/.-]+\.\w+)\n", code):
            Path(file[1]).parent.mkdir(exist_ok=True)
            Path(file[1]).write_text(code, "utf-8")
        elif language == "python":
            exec(code, names)
            steps += 1
        elif language == "sh":
            for words in commands(code):
                run_command(words)
                steps += 1
    return steps

"""The gallery: a picture, a sentence and the code for each shipped scenario and each guide."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path

from docs.site.manual import DOCS, ROOT, blocks, contents, fenced, markdown
from netsim.catalog import headline

PICTURES = DOCS / "images/gallery"
RECIPES = tomllib.loads((DOCS / "site/gallery.toml").read_text("utf-8"))
FLOOR_PLAN = "netsim plot floor-plan --out picture.png"


@dataclass(frozen=True)
class Example:
    """One entry of the gallery.

    Attributes:
        source: The scenario's file or the guide's page.
        title: The scenario's name or the guide's heading.
        sentence: What the example is about.
        code: Its code, as Markdown blocks.
        picture: The file of its picture.
        caption: What the picture shows.
        recipe: The Markdown blocks that draw the picture. It is empty if the guide has its own.
    """

    source: Path
    title: str
    sentence: str
    code: str
    picture: Path
    caption: str
    recipe: str

    @property
    def name(self) -> str:
        return self.source.stem

    @property
    def is_guide(self) -> bool:
        return self.source.suffix != ".py"


def examples() -> list[Example]:
    """Return the guides in the order of the manual's contents, and then the scenarios."""
    sections = contents()
    guides = sections["Tutorial"] | sections["How-to guides"]
    scenarios = sorted((ROOT / "scenarios").glob("[!_]*.py"))
    return [*map(_guide, guides, guides.values()), *map(_scenario, scenarios)]


def _scenario(file: Path) -> Example:
    caption, recipe = _recipe(file.stem, f"netsim run {file.stem}\n{FLOOR_PLAN}")
    code = fenced("python", file.read_text("utf-8"))
    picture = PICTURES / f"{file.stem}.png"
    return Example(file, file.stem, headline(file), code, picture, caption, recipe)


def _guide(page: Path, purpose: str) -> Example:
    text = markdown(page)
    title = text.partition("\n")[0].removeprefix("# ")
    sentence = purpose[:1].upper() + purpose[1:].removesuffix(".") + "."
    code = "\n\n".join(fenced(kind, code) for kind, code, _ in blocks(text) if kind != "text")
    image = re.search(r"!\[(?P<alt>.*?)\]\((?P<src>.+?)\)", text)
    image = image or re.search(r'<img src="(?P<src>.+?)".*? alt="(?P<alt>.*?)"', text)
    if image and page.stem not in RECIPES:
        picture = (page.parent / image["src"]).resolve()
        return Example(page, title, sentence, code, picture, f"{image['alt']}.", recipe="")
    caption, recipe = _recipe(page.stem, FLOOR_PLAN)
    return Example(page, title, sentence, code, PICTURES / f"{page.stem}.png", caption, recipe)


def _recipe(name: str, default_commands: str) -> tuple[str, str]:
    """Return a picture's caption, and the Markdown blocks that draw it."""
    default = {"caption": "The floor plan at the end of the run.", "sh": default_commands}
    entry = RECIPES.get(name, default)
    steps = [fenced(language, code) for language, code in entry.items() if language != "caption"]
    return entry["caption"], "\n\n".join(steps)


def gaps() -> list[str]:
    """Return a sentence for each thing that the gallery lacks, or has left over."""
    found = examples()
    faults = []
    for example in found:
        if not example.picture.is_file():
            command = f"python -m docs.site.pictures {example.name}"
            faults.append(f"{example.name} has no picture. Draw it with: {command}")
        if not example.sentence.strip("."):
            faults.append(f"{example.name} needs a docstring, or a description in docs/README.md.")
        if not example.code:
            faults.append(f"{example.name} has no code.")
    drawn = {example.name for example in found if example.recipe}
    stored = {picture.stem for picture in PICTURES.glob("*.png")}
    for name in sorted((stored | RECIPES.keys()) - drawn):
        faults.append(f"{name} has a picture or a recipe that the gallery does not use.")
    return faults


def pages() -> dict[str, str]:
    """Return the Markdown of the gallery's pages, by their paths in the site."""
    found = examples()
    guides = [example for example in found if example.is_guide]
    scenarios = [example for example in found if not example.is_guide]
    index = [
        "# Gallery",
        "Each picture leads to the code of a guide or of a shipped scenario.",
        "## Guides",
        _cards(guides),
        "## Scenarios",
        "`netsim run NAME` runs a scenario, and `netsim new mine --from NAME` copies it.",
        _cards(scenarios),
    ]
    texts = {f"gallery/{example.name}.md": _page(example) for example in found}
    return texts | {"gallery/index.md": "\n\n".join(index)}


def _from_gallery(path: Path) -> str:
    return f"../{path.relative_to(ROOT).as_posix()}"


def _cards(shown: list[Example]) -> str:
    cards = []
    for example in shown:
        image = f"![{example.caption}]({_from_gallery(example.picture)})"
        cards.append(f"- [{image} **{example.title}**]({example.name}.md) {example.sentence}")
    return "\n".join(["```{container} gallery", *cards, "```"])


def _page(example: Example) -> str:
    source = _from_gallery(example.source)
    if example.is_guide:
        # The search should find the guide itself, and not this copy of its code.
        fields = "orphan: true\nnosearch: true"
        origin = f"[The guide]({source}) explains each of these steps."
    else:
        fields = "orphan: true"
        origin = f"This is the file `scenarios/{example.source.name}`."
    parts = [
        f"---\n{fields}\n---",
        f"# {example.title}",
        example.sentence,
        f"![{example.caption}]({_from_gallery(example.picture)})",
        example.caption,
        "## The code",
        origin,
        example.code,
    ]
    if example.recipe:
        parts += ["## Draw the picture", example.recipe]
    return "\n\n".join([*parts, "[Back to the gallery](index.md)"])

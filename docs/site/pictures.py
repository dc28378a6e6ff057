"""Redraw the gallery's pictures: python -m docs.site.pictures [NAME ...]

Without a name, all the pictures are redrawn, which takes some minutes.
"""

import contextlib
import sys
import tempfile

from PIL import Image

from docs.site.gallery import Example, examples
from docs.site.manual import follow, markdown
from netsim._support.errors import unknown
from netsim.cli import main as netsim_main

LARGEST_PIXELS = (1200, 640)
COLOURS = 128


def run_command(words: list[str]) -> None:
    if netsim_main(words) != 0:
        raise SystemExit(f"This command failed: netsim {' '.join(words)}")


def draw(example: Example) -> None:
    """Follow an example's recipe in an empty folder, and store a small copy of its picture."""
    guide = markdown(example.source) if example.is_guide else ""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        follow(f"{guide}\n{example.recipe}", run_command)
        with Image.open("picture.png") as drawn:
            picture = drawn.convert("RGB")
    picture.thumbnail(LARGEST_PIXELS, Image.Resampling.LANCZOS)
    picture = picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE, kmeans=1)
    picture.save(example.picture, optimize=True)


def main(names: list[str]) -> None:
    drawable = {example.name: example for example in examples() if example.recipe}
    for name in names:
        if name not in drawable:
            raise SystemExit(str(unknown("picture", name, drawable)))
    for name in names or drawable:
        draw(drawable[name])
        print(f"Drew {drawable[name].picture}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])

"""The commands in the manual's pages."""

import re
import shlex
import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
README = ROOT / "README.md"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
GIT_URL = "https://git.example.com/flexbid.git"  # the README's stand-in for the repository's address
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def steps(page):
    """Each shell line and each other block, with its kind and the page's text before it."""
    text = page.read_text()
    for block in BLOCK.finditer(text):
        kind, before = block[1], text[: block.start()]
        if kind == "sh":
            yield from ((kind, shlex.join(shlex.split(line, comments=True)), before) for line in block[2].splitlines())
        else:
            yield kind, block[2], before

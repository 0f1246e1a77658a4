"""The site files that `flexbid init` offers: the settings with their comments, and then a plant."""

from importlib.resources import files
from string import Template
from typing import Literal, NamedTuple

ExampleName = Literal["engines", "one-engine", "paper"]


class Example(NamedTuple):
    description: str
    units: tuple[str, ...]  # the files beside this one that hold them
    follows_partial_requests: bool = True


EXAMPLES: dict[ExampleName, Example] = {
    "engines": Example(
        "four CHP engines with start costs and minimum times, beside boilers and chillers.",
        ("real_engines", "boilers_and_chillers"),
    ),
    "one-engine": Example("one CHP engine and one boiler.", ("engine_and_boiler",)),
    "paper": Example(
        "the paper's idealised plant, whose engines start at any time and for nothing.",
        ("free_engines", "boilers_and_chillers"),
        follows_partial_requests=False,
    ),
}


def example_site(name: ExampleName = "engines") -> str:
    """The text of a site file."""
    example = EXAMPLES[name]
    settings, *units = (
        files(__name__).joinpath(f"{part}.toml").read_text(encoding="utf-8") for part in ("settings", *example.units)
    )
    partial = "true " if example.follows_partial_requests else "false"
    return "\n".join([Template(settings).substitute(description=example.description, partial=partial), *units])

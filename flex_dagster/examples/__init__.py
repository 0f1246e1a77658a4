"""The site files that `flexbid init` offers: the settings with their comments, and then a plant."""

from importlib.resources import files
from string import Template
from typing import Literal, NamedTuple

ExampleName = Literal["engines", "one-engine", "small-site", "paper"]

# Every example assumes these. A site file without the keys has the paper's terms, which no real site gets.
ACTIVATION_SHARE = 0.5
INTRADAY_SPREAD_EUR_PER_MWH = 2


class Example(NamedTuple):
    description: str
    units: tuple[str, ...]  # the files beside this one that hold them
    follows_partial_requests: bool = True
    heating_value_ratio: float = 1.108
    demand_charge_eur_per_kw: float = 0
    aggregator_share: float = 0


EXAMPLES: dict[ExampleName, Example] = {
    "engines": Example(
        "four CHP engines with start costs and minimum times, beside boilers and chillers.",
        ("real_engines", "boilers_and_chillers"),
    ),
    "one-engine": Example("one CHP engine and one boiler.", ("engine_and_boiler",)),
    "small-site": Example(
        "two engines, a boiler, a heat pump, PV and a tank, with a CHP surcharge and a demand charge.",
        ("small_site",),
        demand_charge_eur_per_kw=100,
        aggregator_share=0.25,
    ),
    "paper": Example(
        "the paper's idealised plant, whose engines start at any time and for nothing.",
        ("free_engines", "boilers_and_chillers"),
        follows_partial_requests=False,
        heating_value_ratio=1,
    ),
}


def example_site(name: ExampleName = "engines") -> str:
    """The text of a site file."""
    example = EXAMPLES[name]
    settings, *units = (
        files(__name__).joinpath(f"{part}.toml").read_text(encoding="utf-8") for part in ("settings", *example.units)
    )
    filled = Template(settings).substitute(
        description=example.description,
        partial="true " if example.follows_partial_requests else "false",
        ratio=f"{example.heating_value_ratio:<5g}",
        demand_charge=f"{example.demand_charge_eur_per_kw:<3g}",
        spread=INTRADAY_SPREAD_EUR_PER_MWH,
        activation=ACTIVATION_SHARE,
        share=f"{example.aggregator_share:<4g}",
    )
    return "\n".join([filled, *units])

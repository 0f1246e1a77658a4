"""What comes into the graph from outside: the user's files and the data services."""

import dagster as dg

from flex_dagster.sources.topics import default_sources

_FROM_THE_SITE = {
    "site_file": "`site.toml`: the plant, its outages, its tariffs and its deadlines.",
    "demand": "The site's metered and planned demand and its own generation, from imports and the inbox.",
    "plant_state": "Which units run and how full the stores are: by the newest report, and the day before's plan.",
    "recorded_awards": "The awards as the TSO or the pool gave notice of them, from `flexbid awards` or the inbox.",
}


def source_specs() -> list[dg.AssetSpec]:
    services = [
        dg.AssetSpec(name, description=" ".join((type(source).__doc__ or "").split()), group_name="data_services")
        for name, source in default_sources().items()
    ]
    series = dg.AssetSpec(
        "market_series",
        deps=services,
        description="Prices and forecasts in the store, each with the time that it became known: fetched or imported.",
        group_name="sources",
        kinds={"duckdb"},
    )
    from_the_site = [
        dg.AssetSpec(name, description=text, group_name="sources") for name, text in _FROM_THE_SITE.items()
    ]
    return [*services, series, *from_the_site]

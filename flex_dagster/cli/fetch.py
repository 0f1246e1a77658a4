"""The command that downloads market data and weather."""

from flex_dagster import clock
from flex_dagster.cli.options import FirstDay, HomeOption, LastDay, require_order
from flex_dagster.cli.output import log, progress_bars, show
from flex_models.errors import FlexbidError
from flex_models.market.calendar import DAY


def fetch(first: FirstDay = None, last: LastDay = None, home: HomeOption = None) -> None:
    """Download the market data that is missing.

    By default that is a year of history. An interrupted download resumes.
    """
    from flex_dagster.home.folder import Home
    from flex_dagster.reports.tables import Table
    from flex_dagster.sources.fetch import Fetch
    from flex_dagster.sources.topics import default_sources

    site_home = Home.open(home)
    if site_home.offline:
        raise FlexbidError("nothing is downloaded in the demo's home, or while FLEXBID_OFFLINE is set")
    site, until = site_home.site(), last or clock.tomorrow()
    require_order(first, until)
    with progress_bars() as progress:
        since = first or until - DAY * site.sources.history_days
        outcomes = Fetch(site_home, site, default_sources()).run(since, until, first is not None, progress)
    rows = [(outcome.topic, outcome.summary or "nothing new", str(len(outcome.missing))) for outcome in outcomes]
    show(Table(f"Fetched for {since} to {until}", ("Data", "Served by", "Days still missing"), rows))
    for outcome in outcomes:
        for failure in outcome.failures:
            log(f"For {outcome.topic}, {failure}.", "yellow")
    unserved = [outcome for outcome in outcomes if outcome.failures and outcome.missing]
    if optional := [outcome.topic for outcome in unserved if outcome.optional]:
        log(f"Bids can be made without the missing days of: {', '.join(optional)}.", "yellow")
    if needed := [outcome.topic for outcome in unserved if not outcome.optional]:
        raise FlexbidError(f"no source served all of: {', '.join(needed)}. The rest is stored; fetch again to resume")

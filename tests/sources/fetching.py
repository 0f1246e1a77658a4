"""A fetch from the services on loopback, and what it should have stored."""

from datetime import date, timedelta

import numpy as np
import pytest

from flex_dagster.sources.fetch import Fetch
from flex_dagster.sources.topics import default_sources
from flex_dagster.store import observations
from flex_models.market.history import History
from tests.homes import market

DAY = date(2026, 11, 4)  # the history spans the clock change
MARKET = market(DAY, days_before=30)


def fetch(home, *names, days=6, **settings):
    site, sources = home.site(), {name: source for name, source in default_sources().items() if name in names}
    site = site.model_copy(update={"sources": site.sources.model_copy(update=settings)})
    return {outcome.topic: outcome for outcome in Fetch(home, site, sources).run(DAY - timedelta(days), DAY)}


def assert_as_published(home, services, names, days):
    known = History(observations.for_days(home.database, DAY, DAY)[0]).known(DAY, None)
    for name in names:
        stored = known.values[name][~np.isnan(known.values[name])]
        assert stored == pytest.approx(services.of_days(name, DAY - timedelta(days), days + 1).to_numpy()), name

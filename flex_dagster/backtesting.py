"""Runs a backtest's open days on workers. Only this process touches the store."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from datetime import date
from itertools import islice
from pathlib import Path

import flex_models
from flex_dagster import clock
from flex_dagster.home import Home
from flex_dagster.store import observations
from flex_dagster.store.backtests import Backtest
from flex_dagster.workers import cluster_workers, local_workers, replay_days
from flex_models.errors import FlexbidError
from flex_models.evaluation.contenders import BASELINE, CONTENDERS
from flex_models.market.calendar import days_between
from flex_models.site import Site

_MOST_DAYS_PER_TASK = 10  # each task is sent a year of history, and is stored when it ends


def run_backtest(
    home: Home,
    first: date,
    last: date,
    strategies: Sequence[str] = (),
    strict: bool = False,
    harder_terms: bool = False,
    cluster: str | None = None,
    progress: Callable[[str, int, int], None] = lambda *_: None,
) -> Backtest:
    if unknown := set(strategies) - set(CONTENDERS):
        raise FlexbidError(f"unknown strategy {unknown.pop()!r}: choose from {', '.join(CONTENDERS)}")
    site_file = home.site()
    site = Site(**{name: getattr(site_file, name) for name in Site.model_fields})  # workers get no webhook
    site, strict = site.under_harder_terms() if harder_terms else site, strict or harder_terms
    site.rules_on(first)
    settings = {
        "site": site.model_dump(mode="json"),
        "strict": strict,
        "harder_terms": harder_terms,
        "code": _code_id(),
    }
    names = tuple(name for name in CONTENDERS if name in strategies or name == BASELINE or not strategies)
    identity = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:12]
    backtest = Backtest(home.database, identity, settings, first, last, names)

    days, batches, done = days_between(first, last), backtest.newest_batches(), backtest.done()
    work = {day: open_ for day in days if (open_ := [name for name in names if (day, name, batches[day]) not in done])}
    finished = len(days) - len(work)
    progress("Backtest", finished, len(days))
    if not work:
        return backtest
    with cluster_workers(cluster) if cluster else local_workers(len(work)) as (executor, workers):
        tasks = _tasks(list(work), workers)
        running: set[Future] = set()
        while True:
            for task in islice(tasks, workers + 1 - len(running)):  # a few at a time, so that memory stays flat
                table, _ = observations.for_days(home.database, task[0], task[-1])
                running.add(executor.submit(replay_days, site, table, {day: work[day] for day in task}, strict))
            if not running:
                return backtest
            ended, running = wait(running, return_when=FIRST_COMPLETED)
            for results in (future.result() for future in ended):
                backtest.save(results, batches, clock.now())
                finished += len({result.day for result in results})
                progress("Backtest", finished, len(days))


def _tasks(days: list[date], workers: int) -> Iterator[list[date]]:
    """Smaller towards the end, so that the workers finish together."""
    while days:
        size = min(-(-len(days) // (2 * workers)), _MOST_DAYS_PER_TASK)
        yield days[:size]
        days = days[size:]


def _code_id() -> str:
    """Results of another release's strategies are not resumed."""
    sources = sorted(Path(flex_models.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:12]

"""Runs a backtest's open days on workers. Only this process touches the store."""

import hashlib
import json
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from datetime import date
from pathlib import Path

import flex_models
from flex_dagster import clock
from flex_dagster.backtests.workers import cluster_workers, local_workers, replay_days
from flex_dagster.home.folder import Home
from flex_dagster.store import observations
from flex_dagster.store.backtests import Backtest
from flex_models.errors import FlexbidError
from flex_models.evaluation.agenda import Agenda
from flex_models.evaluation.contenders import BASELINE, CONTENDERS, Handover
from flex_models.market.calendar import days_between
from flex_models.site import Site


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

    days, batches = days_between(first, last), backtest.newest_batches()
    agenda = Agenda(days, names, backtest.done(batches), Handover.first(site))
    open_days = agenda.open_days()
    progress("Backtest", len(days) - len(open_days), len(days))
    if not open_days:
        return backtest
    with cluster_workers(cluster) if cluster else local_workers(len(open_days)) as (executor, workers):
        running: set[Future] = set()
        while True:
            for task in agenda.tasks(workers, len(running)):
                table, _ = observations.for_days(home.database, min(task.work), max(task.work))
                running.add(executor.submit(replay_days, site, table, task, strict))
            if not running:
                return backtest
            ended, running = wait(running, return_when=FIRST_COMPLETED)
            for results in (future.result() for future in ended):
                backtest.save(results, batches, clock.now())
                agenda.record(results)
                progress("Backtest", len(days) - len(agenda.open_days()), len(days))


def _code_id() -> str:
    """Results of another release's strategies are not resumed."""
    sources = sorted(Path(flex_models.__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:12]

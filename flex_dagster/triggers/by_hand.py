"""Runs that a command starts: in its own process, and recorded in the home's Dagster instance like any other."""

from dataclasses import replace
from datetime import date
from typing import Any

from flex_dagster.definitions import definitions
from flex_dagster.home.folder import Home
from flex_dagster.home.shape import shape_of
from flex_dagster.service.instance import opened
from flex_models.errors import FlexbidError, NotPublishedError
from flex_models.site import StrategyName


def run_job(
    home: Home, job_name: str, day: date, strategy: StrategyName | None = None, **options: Any
) -> dict[str, bool]:
    """Gives, by its name, whether each check passed. `options` are those of the desk."""
    shape = shape_of(home)
    shape = replace(shape, strategy=strategy or shape.strategy, first_day=min(shape.first_day, day))
    job = definitions(home, shape).resolve_job_def(job_name)
    with opened(home) as instance:
        result = job.execute_in_process(
            partition_key=day.isoformat(),
            instance=instance,
            raise_on_error=False,
            run_config={
                "loggers": {"console": {"config": {"log_level": "CRITICAL"}}},
                "resources": {"desk": {"config": {"home": str(home.path), "strategy": strategy or "site", **options}}},
            },
        )
    for event in result.get_step_failure_events():
        failure = event.step_failure_data
        if told := failure.user_failure_data:
            raise (NotPublishedError if told.metadata["not published"].value else FlexbidError)(told.description)
        raise RuntimeError(f"step {event.step_key} failed:\n{failure.error}")
    if not result.success:
        raise RuntimeError(f"the {job_name} job failed: {result.all_events[-1]}")
    checks = result.get_asset_check_evaluations()
    return {f"{check.asset_key.to_user_string()}: {check.check_name}": check.passed for check in checks}

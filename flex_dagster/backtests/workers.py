"""Where a backtest's days run: on this machine's cores, or on a Dask cluster. Workers get values and return values."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor
from contextlib import contextmanager

import pandas as pd

from flex_models.errors import FlexbidError
from flex_models.evaluation.agenda import Task
from flex_models.evaluation.contenders import DayResult
from flex_models.site import Site

START_METHOD = "spawn"  # a fork would inherit the locks of this process's threads
_CONNECT_TIMEOUT_S = 15


def replay_days(site: Site, observations: pd.DataFrame, task: Task, strict: bool) -> list[DayResult]:
    """A worker's task. Only workers load the models, which takes seconds that no second core can share."""
    from flex_models.evaluation.backtest import backtest_days

    return backtest_days(site, observations, task.work, strict, task.starts)


@contextmanager
def local_workers(most: int) -> Iterator[tuple[Executor, int]]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count = min(cores, most)
    pool = ProcessPoolExecutor(count, multiprocessing.get_context(START_METHOD), _follow_parent)
    try:
        yield pool, count
    except BrokenExecutor:
        raise FlexbidError(
            "a worker process died, perhaps for lack of memory; run the backtest again to resume"
        ) from None
    except BaseException:
        for worker in multiprocessing.active_children():  # after Ctrl-C, their days are not waited for
            worker.terminate()
        raise
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextmanager
def cluster_workers(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        from distributed import Client
    except ImportError:
        raise FlexbidError(
            "--cluster needs Dask: install flexbid with its extra, as in `pip install '.[dask]'`"
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FlexbidError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_TIMEOUT_S)
        except TimeoutError:
            raise FlexbidError(f"the Dask scheduler at {address} has no workers") from None
        yield client.get_executor(pure=False), sum(client.nthreads().values())


def _follow_parent() -> None:
    """Ctrl-C is the parent's to handle, and a killed parent leaves no worker behind."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()

    def watch() -> None:
        assert parent
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()

"""The order of a parallel sum would make a fit, and so a bid, depend on the machine."""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController


def one_thread() -> AbstractContextManager:
    return _controller().limit(limits=1)


@cache
def _controller() -> ThreadpoolController:
    import sklearn.cluster  # noqa: F401 (loads the OpenMP library, so that the controller finds it)

    return ThreadpoolController()

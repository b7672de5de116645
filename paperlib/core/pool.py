"""A pool of daemon threads.

Python joins the threads of a `ThreadPoolExecutor` at exit, so Ctrl-C would wait for a factorisation. And that takes no
more work once the main thread has ended, though a user's other threads may still be solving.
"""

from collections.abc import Callable
from concurrent.futures import Executor, Future
from functools import partial
from queue import SimpleQueue
from threading import Thread
from typing import Any, TypeVar

T = TypeVar("T")


class DaemonPool(Executor):
    def __init__(self, workers: int) -> None:
        self._jobs: SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = SimpleQueue()
        self._threads = [Thread(target=self._work, name="paperlib", daemon=True) for _ in range(workers)]
        for thread in self._threads:
            thread.start()

    def submit(self, function: Callable[..., T], /, *args: Any, **keywords: Any) -> "Future[T]":
        outcome: Future[T] = Future()
        self._jobs.put((outcome, partial(function, *args, **keywords)))
        return outcome

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """End each thread once the jobs are done. An interrupted `map` has cancelled its own."""
        for _ in self._threads:
            self._jobs.put(None)
        for thread in self._threads if wait else ():
            thread.join()

    def _work(self) -> None:
        while _perform(self._jobs.get()):
            pass


def _perform(job: "tuple[Future[Any], Callable[[], Any]] | None") -> bool:
    """Run a job, if it is one. An idle thread must keep no reference to it, since it may hold a large matrix."""
    if job is not None and job[0].set_running_or_notify_cancel():
        try:
            job[0].set_result(job[1]())
        except BaseException as error:  # a panic in Rust is no Exception
            job[0].set_exception(error)
    return job is not None

"""Long work on joblib, with an optional progress bar."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from itertools import islice
from numbers import Integral
from typing import Any, TypeVar

from joblib import effective_n_jobs, wrap_non_picklable_objects
from sklearn.utils.parallel import Parallel, delayed

from skgof._base.checks import import_extra

Result = TypeVar("Result")

_TASKS_PER_WORKER = 4


@contextmanager
def progress_bar(total: int, label: str, verbose: int) -> Iterator[Any]:
    """Show a tqdm bar if `verbose`; otherwise yield None."""
    if not verbose:
        yield None
        return
    with import_extra("tqdm.auto", "progress", "verbose=True").tqdm(total=total, desc=label) as bar:
        yield bar


def stream_tasks(
    function: Callable[..., Result],
    tasks: Iterable[tuple[Any, ...]],
    n_jobs: int | None,
    prefer: str | None = None,
) -> Iterator[Result]:
    """Yield ``function(*task)`` for each task, in order.

    Tasks are drawn lazily, so an interrupt waits only for those already running. Workers get
    the caller's warning filters and scikit-learn settings.
    """
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(
            f"n_jobs must be None or a non-zero integer (-1 for all cores); got {n_jobs!r}."
        )
    if effective_n_jobs(n_jobs) == 1:
        yield from (function(*task) for task in tasks)
        return
    try:
        parallel = Parallel(n_jobs=n_jobs, prefer=prefer, return_as="generator")
    except ValueError:  # the backend in force cannot stream its results
        stream = _in_rounds(function, tasks, Parallel(n_jobs=n_jobs, prefer=prefer))
    else:
        stream = parallel(delayed(function)(*task) for task in tasks)
    with closing(stream):
        yield from stream


def run_tasks(
    function: Callable[..., Result],
    tasks: Iterable[tuple[Any, ...]],
    *,
    total: int,
    label: str,
    n_jobs: int | None,
    verbose: int,
    prefer: str | None = None,
) -> list[Result]:
    """Return the results of `stream_tasks`, under a progress bar of their own."""
    results = []
    with progress_bar(total, label, verbose) as bar:
        for result in stream_tasks(function, tasks, n_jobs, prefer):
            results.append(result)
            if bar is not None:
                bar.update()
    return results


def _in_rounds(
    function: Callable[..., Result], tasks: Iterable[tuple[Any, ...]], parallel: Parallel
) -> Generator[Result, None, None]:
    """Run a few tasks at a time, on a backend such as "multiprocessing".

    That backend uses plain pickle, so each call is wrapped to carry closures and lambdas.
    """
    calls = (
        wrap_non_picklable_objects(partial(function, *task), keep_wrapper=False) for task in tasks
    )
    size = _TASKS_PER_WORKER * effective_n_jobs(parallel.n_jobs)
    with parallel:
        while batch := list(islice(calls, size)):
            yield from parallel(delayed(_call)(call) for call in batch)


def _call(function: Callable[[], Result]) -> Result:
    return function()

"""Where points are solved. Each runner gives (position, summary) as the points finish, in any order."""

from collections import deque
from collections.abc import Generator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import Any

from equigrid.errors import InputError, NotApplicable, how_to_install
from equigrid.sweeps.point import ERROR, Job, Summary, failed, forget, solve_point

Points = Mapping[int, Mapping[str, Any]]
Finished = Generator[tuple[int, Summary], None, None]

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_SECONDS_TO_CONNECT = 15


def here(job: Job, points: Points) -> Finished:
    """In this process, in order."""
    try:
        for position, changes in points.items():
            yield position, solve_point(job, changes)
    finally:
        forget()


def in_processes(job: Job, points: Points, count: int) -> Finished:
    """Each process has a pool of its own, so that one that dies costs no point but its own."""
    from loky import ProcessPoolExecutor

    waiting = deque(points)
    running: dict[Future[Summary], tuple[int, Any]] = {}

    def hand_out(pool: Any = None) -> None:
        pool, position = pool or ProcessPoolExecutor(1, env=_ONE_THREAD), waiting.popleft()
        running[pool.submit(solve_point, job, points[position])] = position, pool

    try:
        for _ in range(min(count, len(points))):
            hand_out()
        while running:
            future = wait(running, return_when=FIRST_COMPLETED).done.pop()
            position, pool = running.pop(future)
            died = isinstance(future.exception(), BrokenExecutor)
            if died or not waiting:
                pool.shutdown(kill_workers=died)  # a killed worker leaves semaphores, and a warning
            if waiting:
                hand_out(None if died else pool)
            outcome = (
                failed(ERROR, "Its process died, perhaps short of memory.") if died else _summary_of(future)
            )
            yield position, outcome
    finally:
        for _, pool in running.values():
            pool.shutdown(kill_workers=True)


def on_cluster(job: Job, points: Points, scheduler: Any) -> Finished:
    """On a Dask client, cluster or address. The scheduler hands a lost worker's points to others."""
    try:
        import distributed
    except ImportError:
        raise NotApplicable(f"A scheduler needs Dask. {how_to_install('cluster')}") from None
    ours = not isinstance(scheduler, distributed.Client)
    client = _connect(distributed, scheduler) if ours else scheduler
    futures = {}
    try:
        # As a task's result, unlike scattered data, the job outlives the workers that hold it.
        shared = client.submit(_Carrier(job), key=f"equigrid-job-{job.token}")
        for position, changes in points.items():
            key, order = f"equigrid-point-{job.token}-{position}", -position
            future = client.submit(_solve_carried, shared, _Carrier(changes), key=key, priority=order)
            futures[future] = position
        for future in distributed.as_completed(futures, raise_errors=False, loop=client.loop):
            yield futures[future], _summary_of(future)
    finally:
        if ours:
            client.close()
        else:
            client.cancel(list(futures))


def _connect(distributed: Any, scheduler: Any) -> Any:
    try:
        return distributed.Client(scheduler, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        fix = "Give the address that `dask scheduler` prints, such as tcp://HOST:8786."
        raise InputError.at(f"scheduler {scheduler}", f"it cannot be reached ({error})", fix) from None


class _Carrier:
    """Carries a value to a worker unopened: Dask would search a mapping or a dataclass for task keys."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __call__(self) -> Any:
        return self.value


def _solve_carried(job: Job, changes: _Carrier) -> Summary:
    return solve_point(job, changes())


def _summary_of(future: Any) -> Summary:
    try:
        return dict(future.result())
    except Exception as error:
        return failed(ERROR, f"{type(error).__name__}: {error}")

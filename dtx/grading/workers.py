"""Where jobs are marked: on this machine, or on a Dask cluster. A job carries all that it needs."""

from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import AbstractContextManager, contextmanager
from typing import Protocol

from dtx.core.errors import DtxError
from dtx.core.extras import require_extra
from dtx.grading.runner.job import GradingJob, Outcome
from dtx.grading.runner.supervisor import mark, shut_down

SECONDS_TO_FIND_A_WORKER = 30


class Workers(Protocol):
    """Something that marks jobs, several at a time."""

    def __call__(self, jobs: Mapping[str, GradingJob]) -> Iterator[tuple[str, Outcome]]:
        """Each job's key and outcome, as it finishes."""


def workers(count: int, scheduler: str | None) -> AbstractContextManager[Workers]:
    return _on_a_cluster(scheduler) if scheduler else _here(count)


@contextmanager
def _here(count: int) -> Iterator[Workers]:
    # Threads are enough: the work happens in each submission's own process.
    pool = ThreadPoolExecutor(count)

    def run(jobs: Mapping[str, GradingJob]) -> Iterator[tuple[str, Outcome]]:
        keys = {pool.submit(mark, job): key for key, job in jobs.items()}
        for future in as_completed(keys):
            yield keys.pop(future), future.result()

    try:
        yield run
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        shut_down()
        pool.shutdown()


@contextmanager
def _on_a_cluster(scheduler: str) -> Iterator[Workers]:
    require_extra("dask", "--scheduler", "distributed")
    import distributed

    try:
        client = distributed.Client(scheduler, timeout=SECONDS_TO_FIND_A_WORKER)
    except (OSError, ValueError) as error:
        raise DtxError(f"Cannot reach a Dask scheduler at {scheduler}: {error}") from None

    def run(jobs: Mapping[str, GradingJob]) -> Iterator[tuple[str, Outcome]]:
        keys = {client.submit(mark, job, pure=False): key for key, job in jobs.items()}
        for future in distributed.as_completed(keys):
            try:
                outcome = future.result()
            except distributed.KilledWorker:
                problem = "Every worker that took it died. Grade again."
                outcome = Outcome(problem=problem, is_final=False)
            yield keys.pop(future), outcome

    with client:
        try:
            client.wait_for_workers(1, timeout=SECONDS_TO_FIND_A_WORKER)
            yield run
        except TimeoutError:
            raise DtxError(f"The scheduler at {scheduler} has no worker.") from None
        except (CancelledError, ConnectionError, ImportError, RuntimeError) as error:
            cause = str(error.__cause__ or error).partition("\n")[0].rstrip(".")
            raise DtxError(
                f"The cluster failed: {cause}. The scheduler and each worker need dtx, in the "
                "same version. What is graded is kept."
            ) from None

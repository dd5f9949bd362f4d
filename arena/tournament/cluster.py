"""Games on a dask.distributed cluster, whose workers share no disk with us."""

import time
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from typing import Any

import arena
from arena.model.errors import InputError
from arena.tournament.plan import Plan
from arena.tournament.workers import Pool, packed, play_batch, receive

try:
    from distributed import Client, KilledWorker, WorkerPlugin
except ImportError:
    raise InputError(
        'a scheduler needs the cluster extra: run pip install ".[cluster]" in a copy of Arena'
    ) from None

_CONNECT_SECONDS = 10


class _Delivery(WorkerPlugin):
    """The scheduler hands this once to each worker, those that join later included."""

    def __init__(self, token: str, parcel: bytes) -> None:
        self.name, self._parcel = token, parcel

    def setup(self, worker: Any) -> None:
        receive(self.name, self._parcel)

    def teardown(self, worker: Any) -> None:
        receive(self.name, None)


class _Cluster:
    deaths: tuple[type[BaseException], ...] = (KilledWorker,)

    def __init__(self, client: Any, token: str) -> None:
        self._client, self._token = client, token
        self._executor = client.get_executor(pure=False)
        self._threads, self._counted = 1, -float("inf")

    def width(self) -> int:
        if time.monotonic() > self._counted + 2:
            self._threads, self._counted = sum(self._client.nthreads().values()), time.monotonic()
        return 3 * max(self._threads, 1)

    def submit(self, numbers: Sequence[int]) -> "Future[list[str]]":
        future: Future[list[str]] = self._executor.submit(
            play_batch, self._token, arena.__version__, numbers
        )
        return future


@contextmanager
def on_cluster(plan: Plan, address: str) -> Iterator[Pool]:
    connect: Any = Client
    try:
        client = connect(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no scheduler answers at {address}: {error}") from None
    delivery = _Delivery(*packed(plan))
    try:
        try:
            client.register_plugin(delivery)
        except ImportError as error:
            raise InputError(f"install Arena on the scheduler and every worker: {error}") from None
        yield _Cluster(client, delivery.name)
    except (CancelledError, OSError, RuntimeError) as error:
        if client.status == "running" and not isinstance(error, CancelledError):
            raise
        raise InputError(
            f"the scheduler at {address} was lost; the same command resumes the tournament"
        ) from None
    finally:
        if client.status == "running":
            with suppress(Exception):
                client.unregister_worker_plugin(delivery.name)
        client.close()

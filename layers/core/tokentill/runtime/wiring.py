"""The one place where a function is wired to its settings, its clock and its clients."""

import gc
import json
import os
import sys
import threading
from collections.abc import Callable, Collection, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from functools import cache, cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import botocore.session
from botocore.config import Config

from tokentill.base.times import Clock, system_clock
from tokentill.store.apps import AppStore
from tokentill.store.bookmarks import Bookmarks
from tokentill.store.cache import Cache
from tokentill.store.catalogs import CatalogStore, read_catalog_text
from tokentill.store.directory import Directory
from tokentill.store.journal import Journal
from tokentill.store.keys import KeyStore
from tokentill.store.ledger import Ledger
from tokentill.store.payments import PaymentStore
from tokentill.store.retry import Pacer
from tokentill.store.table import Table

if TYPE_CHECKING:
    from aws_lambda_powertools import Logger

S = TypeVar("S")
T = TypeVar("T")
LambdaEvent = dict[str, Any]

# API Gateway's id of the request, or Lambda's of the invocation. It is on every log line.
CORRELATION_ID: ContextVar[str] = ContextVar("correlation_id", default="")
WORKERS = 32
PING = {"tokentill": "ping"}  # an event that every function answers, and that changes nothing


def client_config(service: str) -> Config:
    if service == "dynamodb":  # `Pacer` retries, and reads again first, which the SDK would not
        retries = {"total_max_attempts": 1}
        return Config(
            connect_timeout=2,
            read_timeout=5,
            retries=retries,
            parameter_validation=False,
            max_pool_connections=WORKERS,
        )
    patience = 60 if service == "lambda" else 5  # the command's pings wait for cold starts
    return Config(connect_timeout=2, read_timeout=patience, retries={"total_max_attempts": 3})


def aws_client(service: str) -> Any:
    """From botocore itself: boto3 would add s3transfer to every cold start."""
    region = os.environ.get("AWS_REGION") or None  # botocore alone reads only AWS_DEFAULT_REGION
    return _session().create_client(service, region, config=client_config(service))


@cache
def _session() -> Any:
    return botocore.session.get_session()


class Runtime:
    def __init__(
        self,
        settings: Mapping[str, str],
        *,
        make_client: Callable[[str], Any] = aws_client,
        clock: Clock = system_clock,
        cache: Cache | None = None,
        pacer: Pacer | None = None,
        logger: "Logger | None" = None,
        write_metrics: Callable[[str], object] = print,
        workers: int = WORKERS,
    ) -> None:
        self.settings = settings
        self.clock = clock
        self.cache = cache or Cache()
        self._logger = logger
        self._write_metrics = write_metrics
        self._make_client = make_client
        self._clients: dict[str, Any] = {}
        self._pacer = pacer or Pacer()
        self._workers = workers
        self._making_a_client = threading.Lock()  # a botocore session is not safe for threads

    def client(self, service: str) -> Any:
        if service not in self._clients:
            with self._making_a_client:
                self._clients[service] = self._clients.get(service) or self._make_client(service)
        return self._clients[service]

    def side_by_side(self, work: Callable[[S], T], subjects: Collection[S]) -> list[T]:
        """For work that waits on AWS. All of it has ended on return: Lambda would freeze it."""
        if min(self._workers, len(subjects)) <= 1:
            return [work(subject) for subject in subjects]
        with ThreadPoolExecutor(self._workers) as pool:
            futures = [pool.submit(copy_context().run, work, subject) for subject in subjects]
        return [future.result() for future in futures]

    @property
    def logger(self) -> "Logger":
        self._log.thread_safe_append_keys(correlation_id=CORRELATION_ID.get())
        return self._log

    @cached_property
    def _log(self) -> "Logger":
        """Made at the first failure: a request that goes well logs nothing."""
        from aws_lambda_powertools import Logger

        return self._logger or Logger(service="tokentill", stream=sys.stdout)

    @cached_property
    def table(self) -> Table:
        return Table(self.client("dynamodb"), self.settings["TABLE_NAME"], self._pacer)

    @cached_property
    def catalogs(self) -> CatalogStore:
        return CatalogStore(self.table, self.cache, read_catalog_text(self.settings["CATALOG"]))

    @cached_property
    def ledger(self) -> Ledger:
        return Ledger(self.table, self.catalogs, self.clock)

    @cached_property
    def journal(self) -> Journal:
        return Journal(self.table)

    @cached_property
    def directory(self) -> Directory:
        return Directory(self.table)

    @cached_property
    def keys(self) -> KeyStore:
        return KeyStore(self.table, self.cache, self.clock)

    @cached_property
    def payments(self) -> PaymentStore:
        return PaymentStore(self.table)

    @cached_property
    def apps(self) -> AppStore:
        return AppStore(self.table, self.cache)

    @cached_property
    def bookmarks(self) -> Bookmarks:
        return Bookmarks(self.table)

    def ping(self) -> LambdaEvent:
        """Shows that the function starts, and may read the table."""
        return {"catalog_version": self.catalogs.get().in_force(self.clock()).number}

    def count(self, **amounts: int) -> None:
        """CloudWatch metrics, as a log line in its embedded format. No customer's text is in it."""
        from aws_lambda_powertools.metrics import EphemeralMetrics, MetricUnit

        metrics = EphemeralMetrics(namespace="Tokentill", service=self.settings["STACK_NAME"])
        metrics.add_metadata("correlation_id", CORRELATION_ID.get())
        for name, amount in amounts.items():
            metrics.add_metric(name, MetricUnit.Count, amount)
        self._write_metrics(json.dumps(metrics.serialize_metric_set()))

    def enqueue(self, queue_setting: str, messages: Iterable[Mapping[str, Any]]) -> None:
        bodies = (json.dumps(message) for message in messages)
        while batch := list(islice(bodies, 10)):
            entries = [{"Id": str(n), "MessageBody": body} for n, body in enumerate(batch)]
            url = self.settings[queue_setting]
            reply = self.client("sqs").send_message_batch(QueueUrl=url, Entries=entries)
            if reply.get("Failed"):
                raise RuntimeError(f"SQS refused a message: {reply['Failed'][0].get('Code')}")


class Handler(Generic[T]):
    """A Lambda entry point. It reads the environment at the first call, not at import."""

    def __init__(self, handle: Callable[[LambdaEvent, Runtime], T]) -> None:
        self.handle = handle
        self._runtime: Runtime | None = None

    def __call__(self, event: LambdaEvent, context: object) -> T | LambdaEvent:
        if self._runtime is None:
            gc.freeze()  # or the collector walks all that was imported, during the first request
            self._runtime = Runtime(os.environ)
        CORRELATION_ID.set(getattr(context, "aws_request_id", ""))
        return self._runtime.ping() if event == PING else self.handle(event, self._runtime)

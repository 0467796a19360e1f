"""Queue and stream batches, answered with the records that failed."""

import json
from collections.abc import Callable
from typing import Any

from aws_lambda_powertools.utilities.batch import (
    BatchProcessor,
    EventType,
    process_partial_response,
)

from tokentill.runtime.wiring import LambdaEvent, Runtime
from tokentill.store.stream import AccountChange, account_change, trigger_of


def each_message(
    event: LambdaEvent, runtime: Runtime, work: Callable[[Any], object]
) -> LambdaEvent:
    return _each(event, runtime, EventType.SQS, lambda record: work(json.loads(record["body"])))


def all_changes(
    event: LambdaEvent, runtime: Runtime, work: Callable[[list[AccountChange]], set[str]]
) -> LambdaEvent:
    """`work` takes them together, and returns the accounts that failed.

    A failed stream record would block its shard, so it is parked on a queue and tried there.
    """
    is_parked = event["Records"][0]["eventSource"] == "aws:sqs"

    def change_of(record: LambdaEvent) -> AccountChange | None:
        try:
            return account_change(json.loads(record["body"]) if is_parked else record)
        except (LookupError, TypeError, ValueError):
            return None

    failed = work([change for record in event["Records"] if (change := change_of(record))])

    def account_for(record: LambdaEvent) -> None:
        if (change := change_of(record)) is None or change.account_id in failed:
            if is_parked:
                raise RuntimeError("A parked record failed again")
            runtime.enqueue("JOURNAL_QUEUE_URL", [trigger_of(record)])

    return _each(
        event, runtime, EventType.SQS if is_parked else EventType.DynamoDBStreams, account_for
    )


def _each(
    event: LambdaEvent, runtime: Runtime, kind: EventType, work: Callable[[LambdaEvent], object]
) -> LambdaEvent:
    def handle(record: Any) -> None:
        try:
            work(record.raw_event)
        except Exception:
            runtime.logger.exception("A record failed and will be delivered again")
            raise

    processor = BatchProcessor(kind, raise_on_entire_batch_failure=False)
    return dict(process_partial_response(event, handle, processor))

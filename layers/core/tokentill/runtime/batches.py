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


def each_change(
    event: LambdaEvent, runtime: Runtime, work: Callable[[AccountChange], object]
) -> LambdaEvent:
    """A failed stream record would block its shard, so it is parked on a queue and tried there."""
    if event["Records"][0]["eventSource"] == "aws:sqs":
        return each_message(event, runtime, lambda record: work(account_change(record)))
    failed_accounts: set[str] = set()

    def work_or_park(record: LambdaEvent) -> None:
        keys = json.dumps(record["dynamodb"].get("Keys"))
        if keys not in failed_accounts:  # or each of its records would wait for the same failure
            try:
                work(account_change(record))
                return
            except Exception:
                runtime.logger.exception("A stream record failed and was parked")
                failed_accounts.add(keys)
        runtime.enqueue("JOURNAL_QUEUE_URL", [trigger_of(record)])

    return _each(event, runtime, EventType.DynamoDBStreams, work_or_park)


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

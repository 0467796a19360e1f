"""Lambda's event source mappings: they carry queue messages and stream records to a function."""

import json
import logging
from collections.abc import Callable
from typing import Any

from tokentill.runtime.wiring import LambdaEvent
from tokentill_tools.sandbox.emulator import REGION
from tokentill_tools.sandbox.functions import Function
from tokentill_tools.sandbox.stream import StreamReader

log = logging.getLogger(__name__)


def _failures(function: Function, records: list[LambdaEvent], every_id: list[str]) -> set[str]:
    try:
        answer = function({"Records": records})
    except Exception:  # Lambda counts an error as a failure of the whole batch
        log.exception("%s failed", function.name)
        return set(every_id)
    return {failure["itemIdentifier"] for failure in answer["batchItemFailures"]}


class QueuePump:
    def __init__(self, sqs: Any, url: str, trigger: dict[str, Any], function: Function) -> None:
        self._sqs = sqs
        self._url = url
        self._trigger = trigger
        self.function = function

    def pump(self) -> bool:
        """Delivers one batch. A failure comes back at once, until it is a dead letter."""
        messages = self._sqs.receive_message(
            QueueUrl=self._url,
            MaxNumberOfMessages=min(10, self._trigger.get("BatchSize", 10)),
            MessageSystemAttributeNames=["All"],
        ).get("Messages", [])
        if not messages:
            return False
        records = [self._record(message) for message in messages]
        failed = _failures(self.function, records, [message["MessageId"] for message in messages])
        for message in messages:
            handle = {"QueueUrl": self._url, "ReceiptHandle": message["ReceiptHandle"]}
            if message["MessageId"] in failed:
                self._sqs.change_message_visibility(**handle, VisibilityTimeout=0)
            else:
                self._sqs.delete_message(**handle)
        return True

    def _record(self, message: dict[str, Any]) -> LambdaEvent:
        return {
            "messageId": message["MessageId"],
            "receiptHandle": message["ReceiptHandle"],
            "body": message["Body"],
            "attributes": message.get("Attributes", {}),
            "messageAttributes": {},
            "md5OfBody": message["MD5OfBody"],
            "eventSource": "aws:sqs",
            "eventSourceARN": self._trigger["Queue"],
            "awsRegion": REGION,
        }


class StreamPump:
    def __init__(
        self,
        streams: Any,
        trigger: dict[str, Any],
        function: Function,
        give_up: Callable[[str], object],
    ) -> None:
        self._stream = StreamReader(streams, trigger["Stream"])
        self._trigger = trigger
        self._give_up = give_up
        self._patterns = [json.loads(f["Pattern"]) for f in trigger["FilterCriteria"]["Filters"]]
        self.function = function
        self._pending: list[LambdaEvent] = []
        self._tries = 0

    def pump(self) -> bool:
        """Delivers one batch. All from the first failed record on is delivered again."""
        if not self._pending and not self._fetch():
            return False
        batch = self._pending[: self._trigger["BatchSize"]]
        numbers = [record["dynamodb"]["SequenceNumber"] for record in batch]
        failed = _failures(self.function, batch, numbers) if numbers else set()
        done = min((numbers.index(number) for number in failed), default=len(numbers))
        self._tries = 0 if done else self._tries + 1
        if failed and self._tries > self._trigger["MaximumRetryAttempts"]:
            self._give_up(json.dumps({"DDBStreamBatchInfo": {"startSequenceNumber": numbers[0]}}))
            done, self._tries = 1, 0
        self._pending = self._pending[done:]
        return True

    def backlog(self) -> list[LambdaEvent]:
        """The records that have yet to be delivered."""
        while self._fetch():
            pass
        return list(self._pending)

    def resume(self, backlog: list[LambdaEvent]) -> None:
        self._pending = list(backlog)

    def _fetch(self) -> bool:
        records = self._stream.read(self._trigger["BatchSize"])
        for record in records:
            change = record["dynamodb"]
            change["ApproximateCreationDateTime"] = change[
                "ApproximateCreationDateTime"
            ].timestamp()
            if any(_matches(pattern, record) for pattern in self._patterns):
                self._pending.append({**record, "eventSourceARN": self._trigger["Stream"]})
        return bool(records)


def _matches(pattern: Any, value: Any) -> bool:
    if isinstance(pattern, list):
        return value in pattern
    return isinstance(value, dict) and all(_matches(p, value.get(k)) for k, p in pattern.items())

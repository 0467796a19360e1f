"""Reads the table's stream in order, however long the sandbox has stood idle."""

from typing import Any

from botocore.exceptions import ClientError

from tokentill.runtime.wiring import LambdaEvent


class StreamReader:
    def __init__(self, streams: Any, arn: str) -> None:
        self._streams = streams
        [shard] = streams.describe_stream(StreamArn=arn)["StreamDescription"]["Shards"]
        self._shard = {"StreamArn": arn, "ShardId": shard["ShardId"]}
        self._last_number: str | None = None
        self._iterator = self._find_place()

    def read(self, limit: int = 1000) -> list[LambdaEvent]:
        try:
            page = self._streams.get_records(ShardIterator=self._iterator, Limit=limit)
        except ClientError as error:  # an iterator lasts 15 minutes
            if _code(error) not in ("ExpiredIteratorException", "TrimmedDataAccessException"):
                raise
            page = self._streams.get_records(ShardIterator=self._find_place(), Limit=limit)
        self._iterator = page["NextShardIterator"]
        records: list[LambdaEvent] = page["Records"]
        if records:
            self._last_number = records[-1]["dynamodb"]["SequenceNumber"]
        return records

    def _find_place(self) -> str:
        if self._last_number:
            try:
                return self._iterator_at("AFTER_SEQUENCE_NUMBER", SequenceNumber=self._last_number)
            except ClientError as error:  # once that record has gone, all that are left are new
                if _code(error) != "TrimmedDataAccessException":
                    raise
        return self._iterator_at("TRIM_HORIZON")

    def _iterator_at(self, kind: str, **place: str) -> str:
        found = self._streams.get_shard_iterator(**self._shard, ShardIteratorType=kind, **place)
        return str(found["ShardIterator"])


def _code(error: ClientError) -> str:
    return str(error.response["Error"]["Code"])

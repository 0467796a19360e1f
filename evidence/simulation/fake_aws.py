"""AWS in memory, with faults. ministack takes milliseconds a call, and never fails by itself."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

from botocore.exceptions import ReadTimeoutError

from evidence.simulation.chaos import Chaos, aws_error, require

Item = dict[str, Any]


def _value(attribute: Item) -> Any:
    return int(attribute["N"]) if "N" in attribute else attribute["S"]


class FakeDynamoDb:
    def __init__(self, chaos: Chaos) -> None:
        self._chaos = chaos
        self.partitions: dict[str, dict[str, Item]] = defaultdict(dict)
        self._indexed: dict[tuple[str, str], Item] = {}
        self.on_commit: Callable[[list[Item]], None] = lambda items: None

    def _before(self) -> None:
        chaos = self._chaos
        chaos.between_steps()
        if chaos.strikes("throttling storm", 0.0003):
            chaos.storm = 60  # long enough for a request to give up
        chaos.storm -= (is_stormy := chaos.storm > 0)
        if is_stormy or chaos.strikes("throttling", 0.01):
            raise aws_error("ThrottlingException")

    def _find(self, key: Item) -> Item | None:
        return self.partitions[key["pk"]["S"]].get(key["sk"]["S"])

    def get_item(self, **request: Any) -> Item:
        self._before()
        return {"Item": self._find(request["Key"])}

    def batch_get_item(self, **request: Any) -> Item:
        self._before()
        [(table, asked)] = request["RequestItems"].items()
        require(len(asked["Keys"]) <= 100, "a batch has 100 keys at most")
        keys = sorted(asked["Keys"], key=lambda key: (key["pk"]["S"], key["sk"]["S"]))
        self._chaos.chance.shuffle(keys)
        found, missed = [], []
        for index, key in enumerate(keys):
            if index == 1:  # a batch is no snapshot
                self._chaos.between_steps()
            if self._chaos.strikes("unprocessed key", 0.005):
                missed.append(key)
            elif item := self._find(key):
                found.append(item)
        return {"Responses": {table: found}, "UnprocessedKeys": {table: {"Keys": missed}}}

    def query(self, **request: Any) -> Item:
        self._before()
        partition, _, _, _, sort, *_ = request["KeyConditionExpression"].split()
        wanted, low, high = (
            request["ExpressionAttributeValues"][name] for name in (":p", ":l", ":h")
        )
        items = self._indexed if "IndexName" in request else self.partitions[wanted["S"]]
        low, high = _value(low), _value(high)
        found = [
            i
            for i in items.values()
            if i.get(partition) == wanted and low <= _value(i[sort]) <= high
        ]
        found.sort(key=lambda item: _value(item[sort]), reverse=not request["ScanIndexForward"])
        return {"Items": found}

    def put_item(self, **request: Any) -> None:
        self._write([request], aws_error("ConditionalCheckFailedException"))

    def transact_write_items(self, **request: Any) -> None:
        puts = [action["Put"] for action in request["TransactItems"]]
        self._write(puts, aws_error("TransactionCanceledException", "ConditionalCheckFailed"))

    def _write(self, puts: list[Item], lost_race: Exception) -> None:
        self._before()
        require(len(puts) <= 100, "a transaction has 100 items at most")
        if self._chaos.strikes("transaction conflict", 0.02):
            raise aws_error("TransactionCanceledException", "TransactionConflict")
        for put in puts:
            if "ConditionExpression" in put:
                expected = put.get("ExpressionAttributeValues", {}).get(":v")
                if (self._find(put["Item"]) or {}).get("v") != expected:
                    raise lost_race
        items = [put["Item"] for put in puts]
        for item in items:
            self.partitions[item["pk"]["S"]][item["sk"]["S"]] = item
            key = item["pk"]["S"], item["sk"]["S"]
            if "list_pk" in item or "due_pk" in item:
                self._indexed[key] = item
            else:
                self._indexed.pop(key, None)
        self.on_commit(items)
        self._chaos.between_steps()
        if self._chaos.strikes("lost reply", 0.03):
            raise ReadTimeoutError(endpoint_url="simulated")


class FakeMessaging:
    """SQS, EventBridge, SNS and SSM."""

    def __init__(self, chaos: Chaos, secrets: dict[str, str]) -> None:
        self._chaos = chaos
        self._secrets = secrets
        self.messages: list[tuple[str, str]] = []

    def send_message_batch(self, **request: Any) -> Item:
        self._chaos.between_steps()
        if self._chaos.strikes("refused message", 0.01):
            return {"Failed": [{"Code": "simulated"}]}
        self.messages += [(request["QueueUrl"], e["MessageBody"]) for e in request["Entries"]]
        self._chaos.between_steps()
        return {}

    def put_events(self, **request: Any) -> Item:
        self._chaos.between_steps()
        return {"FailedEntryCount": 0}

    def publish(self, **request: Any) -> None:
        require(False, f"nothing calls for the operator: {request['Message']}")

    def get_parameter(self, **request: Any) -> Item:
        return {"Parameter": {"Value": self._secrets[request["Name"].rpartition("/")[2]]}}

"""DynamoDB, reduced to versioned JSON items, ordered reads and all-or-nothing writes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from botocore.exceptions import ClientError, HTTPClientError
from botocore.exceptions import ConnectionError as ConnectError

from tokentill.store.format_1.items import converted
from tokentill.store.retry import Again, Pacer

FORMAT = 2
MAX_TRANSACTION_ITEMS = 100
MAX_BATCH_KEYS = 100

_PASSING_ERRORS = {
    "ConditionalCheckFailedException",
    "TransactionConflictException",
    "TransactionInProgressException",
    "ProvisionedThroughputExceededException",
    "RequestLimitExceeded",
    "ThrottlingException",
}
_LASTING_REASONS = {"ValidationError", "ItemCollectionSizeLimitExceeded"}

Attributes = Mapping[str, str | int | bool]


class Key(NamedTuple):
    pk: str
    sk: str


class Index(NamedTuple):
    name: str | None
    partition: str
    sort: str


PRIMARY = Index(None, "pk", "sk")


@dataclass(frozen=True)
class Item:
    key: Key
    body: str
    version: int
    attributes: Attributes


@dataclass(frozen=True)
class Put:
    key: Key
    body: str
    replaces: int | None  # the version that was read; 0 for no item; None for no condition
    attributes: Attributes = field(default_factory=dict)


class NewerFormat(Exception):
    """An item was written by a later release. Reading it here could lose what that one added."""


class Table:
    def __init__(self, client: Any, name: str, pacer: Pacer) -> None:
        self._client = client
        self._name = name
        self.pacer = pacer

    def get(self, key: Key) -> Item | None:
        request = {"TableName": self._name, "Key": _key(key), "ConsistentRead": True}
        found = self.pacer.run(lambda: self._call("get_item", request)).get("Item")
        return _item(found) if found else None

    def get_many(self, keys: Sequence[Key]) -> dict[Key, Item]:
        """Each item is current, but together they are no snapshot."""
        found: dict[Key, Item] = {}
        wanted = [_key(key) for key in dict.fromkeys(keys)]

        def fetch() -> None:
            while wanted:
                asked = {"Keys": wanted[:MAX_BATCH_KEYS], "ConsistentRead": True}
                reply = self._call("batch_get_item", {"RequestItems": {self._name: asked}})
                items = map(_item, reply["Responses"].get(self._name, []))
                found.update((item.key, item) for item in items)
                missed = reply.get("UnprocessedKeys", {}).get(self._name, {}).get("Keys", [])
                wanted[:MAX_BATCH_KEYS] = missed
                if missed:
                    raise Again

        self.pacer.run(fetch)
        return found

    def query(
        self,
        partition: str,
        low: str | int,
        high: str | int,
        *,
        index: Index = PRIMARY,
        descending: bool = False,
        page_size: int | None = None,
    ) -> Iterator[Item]:
        """Sort keys from `low` to `high`, both included. An index lags, and gives no bodies."""
        if low > high:  # type: ignore[operator]
            return
        request: dict[str, Any] = {
            "TableName": self._name,
            "KeyConditionExpression": f"{index.partition} = :p AND {index.sort} BETWEEN :l AND :h",
            "ExpressionAttributeValues": _encode({":p": partition, ":l": low, ":h": high}),
            "ScanIndexForward": not descending,
            **({"IndexName": index.name} if index.name else {"ConsistentRead": True}),
            **({"Limit": page_size} if page_size else {}),
        }
        while True:
            page = self.pacer.run(lambda: self._call("query", request))
            yield from map(_item, page["Items"])
            if "LastEvaluatedKey" not in page:
                return
            request["ExclusiveStartKey"] = page["LastEvaluatedKey"]

    def commit(self, puts: Sequence[Put]) -> None:
        """Stores all or none. `Again` means read again: it may even have been stored."""
        requests = [self._put_request(put) for put in puts]
        if len(requests) == 1:
            self._call("put_item", requests[0])
        else:
            self._call("transact_write_items", {"TransactItems": [{"Put": r} for r in requests]})

    def overwrite(self, put: Put) -> None:
        """For a put with no condition, which is safe to repeat as it is."""
        self.pacer.run(lambda: self.commit([put]))

    def _put_request(self, put: Put) -> dict[str, Any]:
        fields: Attributes = {"f": FORMAT, "v": (put.replaces or 0) + 1, "d": put.body}
        request: dict[str, Any] = {
            "TableName": self._name,
            "Item": _encode({**put.key._asdict(), **fields, **put.attributes}),
        }
        if put.replaces == 0:
            request["ConditionExpression"] = "attribute_not_exists(pk)"
        elif put.replaces is not None:
            request["ConditionExpression"] = "v = :v"
            request["ExpressionAttributeValues"] = _encode({":v": put.replaces})
        return request

    def _call(self, operation: str, request: dict[str, Any]) -> Any:
        try:
            return getattr(self._client, operation)(**request)
        except (ConnectError, HTTPClientError) as error:
            raise Again from error
        except ClientError as error:
            if _passes(error.response):
                raise Again from error
            raise


def _passes(response: Mapping[str, Any]) -> bool:
    code = response["Error"].get("Code")
    if code == "TransactionCanceledException":
        reasons = {reason.get("Code") for reason in response.get("CancellationReasons", [])}
        return not reasons & _LASTING_REASONS
    status = response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
    return code in _PASSING_ERRORS or status >= 500


def _key(key: Key) -> dict[str, Any]:
    return {"pk": {"S": key.pk}, "sk": {"S": key.sk}}


def _encode(values: Attributes) -> dict[str, Any]:
    return {
        name: {"S": v} if isinstance(v, str) else {"BOOL": v} if type(v) is bool else {"N": str(v)}
        for name, v in values.items()
    }


def _item(raw: Mapping[str, Any]) -> Item:
    values: dict[str, Any] = {
        name: int(v["N"]) if "N" in v else v.get("S", v.get("BOOL")) for name, v in raw.items()
    }
    if (stored_format := values.pop("f", FORMAT)) > FORMAT:
        raise NewerFormat(f"This release reads storage format {FORMAT} and no later.")
    key = Key(values.pop("pk"), values.pop("sk"))
    body = values.pop("d", "")
    return Item(
        key, converted(*key, body) if stored_format == 1 else body, values.pop("v", 0), values
    )

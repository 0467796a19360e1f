"""A deployment as tests use it: requests go through the gateway to the real handlers."""

import itertools
import json
from collections import Counter
from contextlib import ExitStack
from fnmatch import fnmatchcase
from functools import cache
from urllib.parse import quote, urlencode

from pydantic import TypeAdapter

from tests.support.aws import Watched, Watcher, granted, needs
from tests.support.stripe import StripeControls
from tokentill.base.answers import Error
from tokentill.base.times import DAY, HOUR, SECOND, iso, parse_time
from tokentill_tools.addresses import through_the_gateway
from tokentill_tools.openapi import JSON, answers_of
from tokentill_tools.sandbox import controls
from tokentill_tools.sandbox.gateway import Request
from tokentill_tools.sandbox.pumps import QueuePump, StreamPump
from tokentill_tools.sandbox.serve import serving
from tokentill_tools.sandbox.server import Server
from tokentill_tools.sandbox.stack import Stack

START = "2026-01-15T12:00:00Z"

_ids = itertools.count(1)
_checker = cache(TypeAdapter)


class Answer(dict):
    """A reply's JSON, with the rest of the reply as attributes."""

    def __init__(self, reply):
        is_json = reply.headers.get("Content-Type") == "application/json"
        is_json = is_json and reply.body and "Content-Encoding" not in reply.headers
        super().__init__(reply.json() if is_json else {})
        self.status, self.headers, self.body = reply.status, reply.headers, reply.body
        self.text = reply.body.decode(errors="replace")

    @property
    def ok(self):
        assert self.status == 200, self.text
        return self

    @property
    def refusal(self):
        return self.status, self.get("error", {}).get("code")

    @property
    def replayed(self):
        return self.headers.get("Idempotent-Replayed") == "true"

    def pick(self, *names):
        return tuple(self[name] for name in names)


class Service:
    def __init__(self, emulator, now, parameters, stripe_key=None):
        self.aws = Watcher()
        self.exits = ExitStack()
        self.stack = Stack(
            emulator.endpoint,
            parameters,
            now=now and parse_time(now),
            client_for=self._client,
            stripe_key=stripe_key,
        )
        for pump in self.stack.pumps:
            if isinstance(pump, QueuePump | StreamPump):
                emulator.spare_idle_polls(pump)
        self.key = self.stack.admin_key
        self.stripe = StripeControls(self)

    def listen(self, lose_reply=lambda request: False, background=False):
        """Serves over HTTP, and returns the address."""
        server = self.exits.enter_context(Server())
        self.requests = []

        def answer(request):
            self.requests.append(request)
            reply = controls.handle(self.stack, request)
            return None if lose_reply(request) else reply

        if background:
            self.exits.enter_context(serving(self.stack, server))
        else:
            server.start(answer)
        return server.url

    def _client(self, function, service):
        return Watched(self.stack.client(service), function, service, self.aws)

    def close(self):
        """No emulator enforces IAM, so every test ends by holding its calls to the template."""
        self.exits.close()
        self.stack.close()
        for function, (action, resource) in self.permissions_used():
            allowed = granted(self.stack.functions[function])
            assert any(action == a and fnmatchcase(resource, r) for a, r in allowed), (
                f"template.yaml does not give {function} {action} on {resource}"
            )
        self.stack.client("dynamodb").delete_table(TableName=self.stack.names["Table"])

    def permissions_used(self):
        return {(call.function, needs(call, self.stack.names)) for call in self.aws.calls}

    def request(self, method, path, body=None, *, key=..., headers=None, with_care=True):
        key = self.key if key is ... else key
        sent = {"authorization": f"Bearer {key}"} if key else {}
        data = (
            body if isinstance(body, bytes) else b"" if body is None else json.dumps(body).encode()
        )
        path, _, query = path.partition("?")
        path, ids = through_the_gateway(path) if with_care else (path, {})
        query = "&".join(filter(None, (query, urlencode(ids))))
        request = Request(method, path + f"?{query}" * bool(query), sent | (headers or {}), data)
        answer = Answer(controls.handle(self.stack, request))
        if answer and (event := self.stack.gateway.event(request)):
            self._check_shape(event["routeKey"], answer)
        return answer

    def _check_shape(self, route_key, answer):
        """Holds every answer of every test to the published description."""
        route = self.stack.gateway.routes[route_key].module.api.routes[route_key]
        if shape := answers_of(route)[JSON] if answer.status == 200 else Error:
            _checker(shape).validate_python(dict(answer))

    def sent(self, kind):
        """`emails`, `events` or `alerts`, once all background work is done."""
        self.drain()
        return self.get(f"/_dev/{kind}")[kind]

    def get(self, path, **options):
        return self.request("GET", path, **options)

    def post(self, path, body=None, **options):
        return self.request("POST", path, body, **options)

    def account(self, account_id="ada", *, funds=0, **settings):
        account = Account(self, account_id)
        if settings:
            account.put(**settings).ok
        if funds:
            account.grant(funds).ok
        return account

    def quote(self, **body):
        return self.post("/v1/quote", body)

    def publish(self, toml, **body):
        return self.post("/v1/admin/catalog", {"toml": toml, **body})

    def new_key(self, role):
        return self.post("/v1/admin/keys", {"role": role}).ok["key"]

    def at(self, time):
        self.post("/_dev/clock", {"now": time}).ok

    def wait(self, days=0, hours=0, seconds=0):
        self.at(iso(self.stack.clock() + days * DAY + hours * HOUR + seconds * SECOND))

    def drain(self):
        self.post("/_dev/drain").ok

    def dead_letters(self):
        found = self.stack.client("sqs").receive_message(
            QueueUrl=self.stack.names["DeadLetters"], MaxNumberOfMessages=10
        )
        return [json.loads(message["Body"]) for message in found.get("Messages", [])]

    def run_schedules(self):
        self.post("/_dev/schedules/run").ok


class Account:
    def __init__(self, service, account_id):
        self.service, self.id = service, account_id
        self.path = f"/v1/accounts/{quote(account_id, safe='')}"

    def get(self, path, **options):
        return self.service.get(self.path + path, **options)

    def post(self, path, **body):
        return self.service.post(self.path + path, body)

    def patch(self, path, **body):
        return self.service.request("PATCH", self.path + path, body)

    def put(self, **body):
        return self.service.request("PUT", self.path, body)

    def _identified(self, path, amount, body):
        amounts = {} if amount is None else {"amount": amount}
        return self.post(path, **{"request_id": f"id-{next(_ids)}", **amounts, **body})

    def grant(self, amount, **body):
        return self._identified("/grants", amount, {"reason": "test", **body})

    def charge(self, amount=None, **body):
        return self._identified("/charges", amount, body)

    def hold(self, amount=None, **body):
        return self._identified("/holds", amount, body)

    def check(self, **body):
        return self.post("/check", **body)

    def settle(self, request_id, **body):
        return self.post(f"/holds/{quote(request_id, safe='')}/settle", **body)

    def release(self, request_id):
        return self.post(f"/holds/{quote(request_id, safe='')}/release")

    def refund(self, request_id):
        return self.post(f"/charges/{quote(request_id, safe='')}/refund")

    def record(self, *events):
        return self.post("/usage", events=[{"request_id": f"id-{next(_ids)}", **e} for e in events])

    def buy(self, package_id=None, card="ok", drain=True, **body):
        """Pays for a pack, or with `plan` for a plan, and returns the stand-in's ids."""
        item = {"package_id": package_id} if package_id else {}
        session = self.post("/checkout", **item, **body).ok["session_id"]
        paid = self.service.stripe.do(f"checkout/{session}/pay", card=card, drain=drain)
        return paid["payment_id"] if package_id else paid

    def new_key(self, **body):
        return self.post("/keys", **body).ok

    @property
    def payments(self):
        return self.get("/payments").ok["payments"]

    @property
    def view(self):
        return self.get("/balance").ok

    @property
    def balance(self):
        return self.view["current_balance"]

    @property
    def parts(self):
        """What is left of each part of the balance, by name."""
        left = Counter()
        for part in self.view["balances"]:
            left[part["name"]] += part["remaining"]
        return dict(left)

    @property
    def transactions(self):
        return self.get("/transactions?limit=200").ok["transactions"]

    @property
    def movements(self):
        """Oldest first."""
        return [(entry["reason"], entry["delta"]) for entry in reversed(self.transactions)]

    def books_balance(self):
        audit = self.get("/audit").ok
        assert audit.pick("ok", "differences") == (True, [])
        return True


def tokens(input_tokens, output_tokens=0):
    return {"input_tokens": input_tokens, "output_tokens": output_tokens}

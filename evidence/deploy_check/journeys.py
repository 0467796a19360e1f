"""What an operator and a customer do with the deployed stack, on the token-budget catalog."""

import gzip
import json
import time
from collections.abc import Callable
from typing import Any

from evidence.deploy_check.deployment import Deployment
from evidence.deploy_check.tools import ROOT, CheckFailed, Tools, expect
from tokentill.base.times import DAY, system_clock
from tokentill.reports.watermark import read_progress
from tokentill.runtime.secrets import STRIPE_KEY, STRIPE_WEBHOOK_SECRET, write_secret
from tokentill_tools.sandbox.functions import load_module
from tokentill_tools.sandbox.gateway import Request
from tokentill_tools.sandbox.server import Server
from tokentill_tools.sandbox.stripe import checkout
from tokentill_tools.sandbox.stripe.stand_in import StandIn

ALLOWANCE = 50_000
PACK = 200_000

_PATIENCE_SECONDS = 90


class Journeys:
    def __init__(self, stack: Deployment, tools: Tools, stripe: StandIn) -> None:
        self.stack = stack
        self._tools = tools
        self._stripe = stripe
        self._key = ""

    def bootstrap(self) -> str:
        made = self._tools.tokentill("keys", "bootstrap", "--stack", self.stack.name, "--json")
        self._key = json.loads(made)["key"]
        expect("Keys", len(self._call("GET", "/v1/admin/keys")["keys"]), 1)
        return "the key opens the API"

    def smoke(self) -> str:
        checks = json.loads(self._command("smoke", status=0))["checks"]
        skipped = [check["check"] for check in checks if check["status"] != "ok"]
        expect("What it skips", skipped, ["purchase", "recharge"])
        return f"{len(checks) - len(skipped)} checks pass; payments wait for a Stripe key"

    def doctor(self) -> str:
        report = self._command("doctor", status=1)
        missing = [c["check"] for c in json.loads(report)["checks"] if c["status"] == "missing"]
        expect("What a new stack lacks", missing, ["stripe", "alarms"])
        return "a new stack lacks a Stripe key and a subscriber to its alarms"

    def pages(self) -> str:
        page = self.stack.gateway.handle(Request("GET", "/billing")).body
        expect("/billing names its script", b"assets/billing.js?v=" in page, True)
        asked = Request("GET", "/assets/billing.js", {"accept-encoding": "gzip"})
        script = gzip.decompress(self.stack.gateway.handle(asked).body)
        expect("The script has its modules", b'modules["common/dom.js"] =' in script, True)
        paths = self._call("GET", "/openapi.json")["paths"]
        expect("/openapi.json has charges", "/v1/accounts/{account}/charges" in paths, True)
        return "/billing, its script and /openapi.json"

    def charge(self) -> str:
        """Anthropic counts cached tokens apart from input, which genai-prices knows."""
        usage = {"input_tokens": 900, "cache_read_input_tokens": 100, "output_tokens": 200}
        body = {"request_id": "first", "model": "claude-sonnet-4-5", "usage": usage}
        self._call("POST", "/v1/accounts/ada/charges", body)
        return self._has("ada", ALLOWANCE - 1200)

    def purchase(self) -> str:
        runtime, state, before = self.stack.runtime(), self._stripe.state, self._balance("ada")
        write_secret(runtime, STRIPE_KEY, StandIn.KEY)
        write_secret(runtime, STRIPE_WEBHOOK_SECRET, state.secret)
        opened = self._call("POST", "/v1/accounts/ada/checkout", {"package_id": "pack_20"})
        with state.lock:
            checkout.pay(state, state.get("checkout.session", opened["session_id"]), "ok")
        forged = Request("POST", "/webhooks/stripe", {"stripe-signature": "t=1,v1=0"}, b"{}")
        expect("A forged webhook", self.stack.gateway.handle(forged).status, 400)
        self._has("ada", before)
        for event_id in state.unsent * 2:
            expect("The webhook", self._stripe.webhooks.deliver(event_id).status, 200)
        return f"each event sent twice; {self._has('ada', before + PACK)}"

    def reset(self) -> str:
        """A balance read applies what is due by itself, so this looks at the stored account."""
        past = self.stack.runtime(lambda: system_clock() - 40 * DAY)
        key, _ = past.keys.create("service")
        body = json.dumps({"request_id": "old", "amount": 30_000}).encode()
        request = Request("POST", "/v1/accounts/idle/charges", {"x-api-key": key}, body)
        load_module("meter").handler.handle(self.stack.gateway.event(request), past)

        def stored() -> int | None:
            account = past.journal.stored_account("idle")
            return account.balance if account else None

        expect("Stored before the reset", stored(), ALLOWANCE - 30_000)
        event = json.loads((ROOT / "events" / "monthly_reset.schedule.json").read_text())
        self.stack.invoke("MonthlyResetFunction", event)
        _wait_for("the reset", lambda: stored() == ALLOWANCE)
        return f"through its queue; {self._has('idle', ALLOWANCE)}"

    def stream(self) -> str:
        """A debit and a grant, since each has a trigger of its own."""
        runtime = self.stack.runtime()

        def is_rolled_up() -> bool:
            newest = next(runtime.journal.entries("ada", newest_first=True))
            return read_progress(runtime, "ada").seq == newest.seq

        for path in ("charges", "grants"):
            body = {"request_id": f"{path}-{system_clock()}", "amount": 5}
            self._call("POST", f"/v1/accounts/ada/{path}", body)
            _wait_for(f"the rollup of {path}", is_rolled_up)
        expect("The audit", self._call("GET", "/v1/accounts/ada/audit")["differences"], [])
        dead = self.stack.emulator.client("sqs").receive_message(
            QueueUrl=self.stack.outputs["DeadLettersUrl"]
        )
        expect("Dead letters", dead.get("Messages", []), [])
        return "rollups follow, the audit agrees, no dead letters"

    def restore(self, deploy: Callable[..., Deployment]) -> str:
        """The steps of docs/operating/deploy.md."""
        dynamodb, saved = self.stack.emulator.client("dynamodb"), self._balance("ada")
        old, new = self.stack.outputs["TableName"], f"{self.stack.name}-restored"
        dynamodb.restore_table_to_point_in_time(
            SourceTableName=old, TargetTableName=new, UseLatestRestorableTime=True
        )
        self._call("POST", "/v1/accounts/ada/charges", {"request_id": "lost", "amount": 7})
        stream = {"StreamEnabled": True, "StreamViewType": "NEW_IMAGE"}
        dynamodb.update_table(TableName=new, StreamSpecification=stream)
        table = dynamodb.describe_table(TableName=new)["Table"]
        self.stack = deploy(
            f"ExistingTableArn={table['TableArn']}",
            f"ExistingStreamLabel={table['LatestStreamLabel']}",
        )
        expect("The stack's table", self.stack.outputs["TableName"], new)
        expect("The old table is kept", old in dynamodb.list_tables()["TableNames"], True)
        return f"{self._has('ada', saved)}; {self.stream()}"

    def before_an_update(self) -> str:
        self._call("POST", "/v1/accounts/ada/holds", {"request_id": "open", "amount": 300})
        self._own_key = self._call("POST", "/v1/accounts/ada/keys", {"label": "laptop"})["key"]
        return self.stream()

    def update(self, deploy: Callable[[], Deployment]) -> str:
        """From the release's stack, with the data that it wrote."""
        old, before, outputs = self.stack, self._balance("ada"), self.stack.outputs
        entries = self._call("GET", "/v1/accounts/ada/transactions")["transactions"]
        self.stack = deploy()
        expect("The outputs", {name: self.stack.outputs.get(name) for name in outputs}, outputs)
        for name in ("Table", "Api", "EventBus", "AlertsTopic", "DeadLetters"):
            ids = [stack.resources[name]["PhysicalResourceId"] for stack in (self.stack, old)]
            expect(f"The id of {name}", *ids)
        expect(
            "The table",
            *(s.template["Resources"]["Table"]["Properties"] for s in (self.stack, old)),
        )
        now = self._call("GET", "/v1/accounts/ada/transactions")["transactions"]
        kept = [{name: new[name] for name in was} for new, was in zip(now, entries, strict=True)]
        expect("The journal", kept, entries)
        self._call("POST", "/v1/accounts/ada/holds/open/settle", {"amount": 200})
        owner = self._call("POST", "/v1/keys/verify", {"key": self._own_key})["account"]
        expect("The owner of its key", owner, "ada")
        return f"same table and address; {self._has('ada', before - 200)}; {self.stream()}"

    def _command(self, name: str, status: int) -> str:
        """Only before there is a Stripe key: given a stack, it would take one to Stripe."""
        with Server() as api, Server() as formation:
            api.start(self.stack.gateway.handle)
            formation.start(lambda request: self.stack.describe_at(api.url, request))
            return self._tools.tokentill(
                *(name, "--stack", self.stack.name, "--json"),
                status=status,
                TOKENTILL_ADMIN_KEY=self._key,
                AWS_ENDPOINT_URL_CLOUDFORMATION=formation.url,
            )

    def _call(self, method: str, path: str, body: object = None) -> Any:
        data = b"" if body is None else json.dumps(body).encode()
        request = Request(method, path, {"authorization": f"Bearer {self._key}"}, data)
        reply = self.stack.gateway.handle(request)
        if reply.status != 200:
            raise CheckFailed(f"{method} {path} answered {reply.status}: {reply.body.decode()}")
        return reply.json()

    def _balance(self, account: str) -> int:
        return int(self._call("GET", f"/v1/accounts/{account}/balance")["current_balance"])

    def _has(self, account: str, balance: int) -> str:
        expect(f"The balance of {account}", self._balance(account), balance)
        return f"balance {balance:,}"


def _wait_for(what: str, is_done: Callable[[], bool]) -> None:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while not is_done():
        if time.monotonic() > deadline:
            raise CheckFailed(f"No sign of {what} after {_PATIENCE_SECONDS} s")
        time.sleep(0.2)

"""`tokentill doctor`."""

from collections.abc import Iterator
from typing import NamedTuple

import jwt
import typer
from botocore.exceptions import BotoCoreError, ClientError

from tokentill.api.key_set import ALGORITHMS, KeySet, key_set_url
from tokentill.base.errors import Refusal
from tokentill.base.times import system_clock
from tokentill.payments import account_checks
from tokentill.payments.client import Stripe
from tokentill.payments.endpoint import endpoint_faults, find_endpoints
from tokentill.pricing.previews.advice import advice_on
from tokentill.runtime.secrets import (
    EVENTS_WEBHOOK_SECRET,
    STRIPE_KEY,
    STRIPE_WEBHOOK_SECRET,
    read_secret,
)
from tokentill_tools.cli.output import AsJson, Failure, print_json, print_table, tell
from tokentill_tools.cli.target import AdminKey, StackName, Target, Url

OK, NOTE, MISSING = "ok", "note", "missing"

_LEAST_CONCURRENCY = 100

_NEXT_STEPS = {
    "stripe": "See docs/operating/stripe.md for the key, its permissions and the webhook endpoint.",
    "browsers": "Set both JwtIssuer and JwtAudience in samconfig.toml, or neither, and deploy.",
    "key_set": "Check JwtIssuer and JwtKeysUrl. Customers' JWTs are verified with those keys.",
    "mail": "In SES, verify the MailFrom address or its domain, and ask for production access.",
    "events": "See docs/operating/deploy.md#secrets for a missing secret, and"
    " docs/operating/operations.md#alarms for dead letters (background work that failed).",
    "alarms": "After you set AlarmEmail and deploy, follow the link in the mail that SNS sends.",
}

Findings = Iterator[tuple[str, str]]


class Finding(NamedTuple):
    check: str
    status: str
    detail: str


def doctor(
    url: Url = None, key: AdminKey = None, stack: StackName = None, as_json: AsJson = False
) -> None:
    """Check how a deployment is set up. Exits with 1 if something that it needs is missing."""
    target = Target(url, key, stack)
    findings: list[Finding] = []
    for check in (
        _api,
        _keys,
        _catalog,
        _stripe,
        _browsers,
        _key_set,
        _concurrency,
        _mail,
        _events,
        _alarms,
    ):
        name = check.__name__.lstrip("_")
        try:
            findings += [Finding(name, *found) for found in check(target)]
        except (Failure, Refusal, BotoCoreError, ClientError) as error:
            findings.append(Finding(name, MISSING, str(error)))
            if check is _api:
                break
    is_ok = all(finding.status != MISSING for finding in findings)
    if as_json:
        print_json({"ok": is_ok, "checks": [finding._asdict() for finding in findings]})
    else:
        print_table(Finding._fields, findings)
        _conclude(findings)
    raise typer.Exit(0 if is_ok else 1)


def _conclude(findings: list[Finding]) -> None:
    lacking = {found.check for found in findings if found.status == MISSING}
    if not lacking:
        tell("The deployment has everything that it needs.")
        return
    tell(f'Fix each line that says "{MISSING}", and run `tokentill doctor` again.')
    for check, step in _NEXT_STEPS.items():
        if check in lacking:
            tell(f"  {check}: {step}")


def _api(target: Target) -> Findings:
    target.request("GET", "/health")
    yield OK, target.url


def _keys(target: Target) -> Findings:
    if not target.key:
        raise Failure("Give an admin key. `tokentill keys bootstrap` makes the first.")
    if any(key["role"] == "service" for key in target.request("GET", "/v1/admin/keys")["keys"]):
        yield OK, "There is a service key."
    else:
        yield NOTE, "Your backend should not use an admin key: tokentill keys create --role service"


def _catalog(target: Target) -> Findings:
    catalog = target.catalog()
    yield OK, f"Plans: {', '.join(catalog.plans)}"
    yield from ((NOTE, warning) for warning in advice_on(catalog, system_clock()))


def _stripe(target: Target) -> Findings:
    catalog, runtime = target.catalog(), target.runtime
    if read_secret(runtime, STRIPE_KEY) is None:
        sells = catalog.packs or any(plan.for_sale for plan in catalog.plans.values())
        yield MISSING if sells else NOTE, "There is no Stripe key: tokentill stripe setup"
        return
    stripe = Stripe(runtime, budget_seconds=60)
    if lacking := list(account_checks.missing_permissions(stripe, catalog)):
        yield from ((MISSING, cause) for cause in dict.fromkeys(lacking))
        return
    yield from ((MISSING, fault) for fault in account_checks.faults(stripe, catalog))
    endpoints = find_endpoints(stripe, f"{target.url}/webhooks/stripe")
    yield (
        (OK, "The key is live.") if stripe.livemode else (NOTE, "A test key: no real money moves.")
    )
    if "Emulator" in target.deployment:
        return
    faults = endpoint_faults(endpoints[0]) if endpoints else ["does not exist"]
    if read_secret(runtime, STRIPE_WEBHOOK_SECRET) is None:
        faults.append("has no stored secret")
    if faults:
        yield MISSING, f"The webhook endpoint {', '.join(faults)}: tokentill stripe setup"
    else:
        yield OK, "The webhook endpoint has every event."


def _browsers(target: Target) -> Findings:
    found = target.deployment
    if found["AllowedOrigins"]:
        yield OK, found["AllowedOrigins"]
    else:
        yield NOTE, "No AllowedOrigins: your site cannot call from a browser or be returned to."
    if bool(found["JwtIssuer"]) != bool(found["JwtAudience"]):
        yield MISSING, "JwtIssuer and JwtAudience are needed together."


def _key_set(target: Target) -> Findings:
    if not (issuer := target.deployment["JwtIssuer"]):
        return
    url = key_set_url(issuer, target.deployment["JwtKeysUrl"])
    try:
        keys = KeySet(url, cooldown_seconds=0).get_signing_keys()
    except jwt.PyJWTError as error:
        raise Failure(f"{url} gave no keys: {error}") from None
    if usable := [key for key in keys if key.algorithm_name in ALGORITHMS]:
        yield OK, f"{url} has {len(usable)} signing keys."
    else:
        yield MISSING, f"{url} has no key for {' or '.join(ALGORITHMS)}."


def _concurrency(target: Target) -> Findings:
    limits = target.runtime.client("lambda").get_account_settings()["AccountLimit"]
    if (free := limits["UnreservedConcurrentExecutions"]) >= _LEAST_CONCURRENCY:
        yield OK, f"Lambda may run {free:,} functions at once."
    else:
        advice = f"Ask for {_LEAST_CONCURRENCY} or more in Service Quotas, under L-B99A9384."
        yield MISSING, f"Lambda may run only {free} at once: the queues could take all. {advice}"


def _mail(target: Target) -> Findings:
    if not (sender := target.deployment["MailFrom"]):
        yield NOTE, "No MailFrom: customers get no mail."
        return
    ses = target.runtime.client("sesv2")
    for identity in (sender, sender.rpartition("@")[2]):
        try:
            if ses.get_email_identity(EmailIdentity=identity)["VerifiedForSendingStatus"]:
                break
        except ses.exceptions.NotFoundException:
            continue
    else:
        raise Failure(f"{sender} is not verified in SES.")
    if ses.get_account()["ProductionAccessEnabled"]:
        yield OK, sender
    else:
        yield MISSING, "SES is in its sandbox, and mails verified addresses only."


def _events(target: Target) -> Findings:
    if target.deployment["EventsWebhookUrl"] and not read_secret(
        target.runtime, EVENTS_WEBHOOK_SECRET
    ):
        yield MISSING, f"EventsWebhookUrl is set, and the secret {EVENTS_WEBHOOK_SECRET} is not."
    described = target.runtime.client("sqs").get_queue_attributes(
        QueueUrl=target.deployment["DeadLettersUrl"], AttributeNames=["ApproximateNumberOfMessages"]
    )
    if waiting := int(described["Attributes"]["ApproximateNumberOfMessages"]):
        yield MISSING, f"{waiting} dead letters are waiting."
    else:
        yield OK, "No dead letters."


def _alarms(target: Target) -> Findings:
    topic = target.deployment["AlertsTopicArn"]
    listed = target.runtime.client("sns").list_subscriptions_by_topic(TopicArn=topic)[
        "Subscriptions"
    ]
    if any(found["SubscriptionArn"].startswith("arn:") for found in listed):
        yield OK, "The alerts topic has a subscriber."
    else:
        yield MISSING, f"Nobody would hear an alarm. Set AlarmEmail, or subscribe to {topic}"

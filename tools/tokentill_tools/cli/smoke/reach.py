"""That every function starts, and can be reached."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from tokentill.runtime.wiring import PING
from tokentill_tools.cli.output import ApiFailure, Failure
from tokentill_tools.cli.smoke.trial import Trial, expect

_NO_TABLE = ("PagesFunction", "CheckCatalogFunction")


def api(trial: Trial) -> str:
    trial.target.request("GET", "/health")
    expect("The description", "paths" in trial.target.request("GET", "/openapi.json"), True)
    return trial.target.url


def pages(trial: Trial) -> str:
    for page in ("billing", "pricing", "admin"):
        reply = trial.target.fetch(f"/{page}")
        expect(f"The status of /{page}", reply.status_code, 200)
        for asset in re.findall(r'"(assets/[^"]+)"', reply.text):
            expect(f"The status of {asset}", trial.target.fetch(f"/{asset}").status_code, 200)
    return "Three pages, with their files"


def other_routes(trial: Trial) -> str:
    """Two of them are asked for what they must refuse, which changes nothing."""
    trial.call("GET", "/packages")
    for function, path, refusal in (
        ("WebhookFunction", "/webhooks/stripe", "Stripe-Signature|not set up"),
        ("PayoutsFunction", "/v1/admin/apps/no-such-app-of-a-smoke-test/onboarding", "The app"),
    ):
        try:
            trial.target.request("POST", path, {}, retry=False)
        except ApiFailure as failure:
            if not re.search(refusal, str(failure)):
                raise Failure(f"{function}: {failure}") from None
        else:
            raise Failure(f"{function} took a request that it must refuse")
    return "purchase, webhook and payouts answer"


def background_functions(trial: Trial) -> str:
    found = trial.deployment()
    if "Emulator" in found:
        return f"{len(trial.target.request('POST', '/_dev/functions/ping'))} read the table"
    formation, runtime = trial.target.runtime.client("cloudformation"), trial.target.runtime
    listed = formation.get_paginator("list_stack_resources").paginate(StackName=found["StackName"])
    functions = [
        resource
        for resource in listed.search("StackResourceSummaries")
        if resource["ResourceType"] == "AWS::Lambda::Function"
        and resource["LogicalResourceId"] not in _NO_TABLE
    ]
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(partial(_ping, runtime.client("lambda")), functions))
    return f"{len(functions)} start and read the table"


def _ping(client: Any, resource: dict[str, str]) -> None:
    reply = client.invoke(FunctionName=resource["PhysicalResourceId"], Payload=json.dumps(PING))
    answer = json.load(reply["Payload"])
    if "FunctionError" in reply:
        raise Failure(f"{resource['LogicalResourceId']}: {answer.get('errorMessage', answer)}")

"""CloudFormation calls this before it touches a function, so a wrong `Catalog` fails the deploy."""

import json

import urllib3

from tokentill.pricing.catalog.parse import CatalogError, parse_catalog
from tokentill.runtime.wiring import LambdaEvent
from tokentill.store.catalogs import read_catalog_text


def handler(event: LambdaEvent, context: object) -> None:
    reply = {name: event[name] for name in ("StackId", "RequestId", "LogicalResourceId")}
    reply |= {"PhysicalResourceId": event.get("PhysicalResourceId", "catalog"), "Status": "SUCCESS"}
    if event["RequestType"] != "Delete":
        name = event["ResourceProperties"]["Catalog"]
        try:
            parse_catalog(read_catalog_text(name))
        except CatalogError as error:
            reason = f"The Catalog {name} cannot be used: {'; '.join(error.problems)}"
            reply |= {"Status": "FAILED", "Reason": reason[:500]}
    try:
        body = json.dumps(reply)
        urllib3.request("PUT", event["ResponseURL"], body=body, timeout=5, retries=3)
    except urllib3.exceptions.HTTPError as error:  # its text has the URL, which is signed
        raise RuntimeError(f"CloudFormation was not reached: {type(error).__name__}") from None

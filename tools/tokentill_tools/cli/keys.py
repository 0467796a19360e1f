"""`tokentill keys`."""

from typing import Annotated, Any
from urllib.parse import quote

import typer

from tokentill.api.keys import key_view
from tokentill_tools.cli.output import AsJson, print_json, print_table, tell
from tokentill_tools.cli.target import AdminKey, StackName, Target, Url

app = typer.Typer(name="keys", help="Create, list and revoke admin, service and app keys.")

Label = Annotated[str, typer.Option(help="What the key is for.")]


@app.command()
def bootstrap(
    label: Label = "first admin key",
    url: Url = None,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Create an admin key with your AWS credentials, for a new stack or after losing one."""
    secret, key = Target(url, None, stack).runtime.keys.create("admin", label=label)
    _show({"key": secret, **key_view(key)}, as_json)


@app.command()
def create(
    role: Annotated[
        str,
        typer.Option(help="The key's role: admin (for you), service (for your backend) or app."),
    ] = "service",
    label: Label = "",
    app_id: Annotated[
        str | None, typer.Option("--app", help="The app's id, if the role is app.")
    ] = None,
    url: Url = None,
    key: AdminKey = None,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Create a key. It is shown only once."""
    body = {"role": role, "label": label, "app": app_id}
    _show(Target(url, key, stack).request("POST", "/v1/admin/keys", body, retry=False), as_json)


@app.command("list")
def list_keys(
    url: Url = None, key: AdminKey = None, stack: StackName = None, as_json: AsJson = False
) -> None:
    """List the keys that have not been revoked."""
    answer = Target(url, key, stack).request("GET", "/v1/admin/keys")
    if as_json:
        print_json(answer)
        return
    columns = ("key_id", "role", "prefix", "label", "app", "created_at")
    print_table(columns, ([found[column] for column in columns] for found in answer["keys"]))


@app.command()
def revoke(
    key_id: Annotated[str, typer.Argument(help="The key_id that `tokentill keys list` shows.")],
    url: Url = None,
    key: AdminKey = None,
    stack: StackName = None,
) -> None:
    """Revoke a key."""
    Target(url, key, stack).request("DELETE", f"/v1/admin/keys/{quote(key_id, safe='')}")
    tell("The key is revoked. It stops working everywhere within 60 seconds.")


def _show(made: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(made)
        return
    tell(f"Created the {made['role']} key {made['key_id']}. Store it now: it is shown only once.")
    print(made["key"])

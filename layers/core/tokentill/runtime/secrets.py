"""Secrets, from SSM Parameter Store or Secrets Manager, under the stack's name."""

from botocore.exceptions import ClientError

from tokentill.runtime.wiring import Runtime

STRIPE_KEY = "stripe-secret-key"
STRIPE_WEBHOOK_SECRET = "stripe-webhook-secret"
EVENTS_WEBHOOK_SECRET = "events-webhook-secret"


def secret_path(runtime: Runtime, name: str) -> str:
    return f"/{runtime.settings['STACK_NAME']}/{name}"


def read_secret(runtime: Runtime, name: str) -> str | None:
    path = secret_path(runtime, name)

    def load() -> str | None:
        try:
            if runtime.settings["SECRETS_STORE"] == "ssm":
                reply = runtime.client("ssm").get_parameter(Name=path, WithDecryption=True)
                return str(reply["Parameter"]["Value"]).strip() or None
            reply = runtime.client("secretsmanager").get_secret_value(SecretId=path)
            return str(reply["SecretString"]).strip() or None
        except ClientError as error:
            if error.response["Error"]["Code"] in (
                "ParameterNotFound",
                "ResourceNotFoundException",
            ):
                return None
            raise

    return runtime.cache.get(("secret", path), load)


def write_secret(runtime: Runtime, name: str, value: str) -> None:
    """For the operator's command and the sandbox. No function has the permission."""
    path = secret_path(runtime, name)
    if runtime.settings["SECRETS_STORE"] == "ssm":
        ssm = runtime.client("ssm")
        ssm.put_parameter(Name=path, Value=value, Type="SecureString", Overwrite=True)
    else:
        manager = runtime.client("secretsmanager")
        try:
            manager.put_secret_value(SecretId=path, SecretString=value)
        except manager.exceptions.ResourceNotFoundException:
            manager.create_secret(Name=path, SecretString=value)
    runtime.cache.clear()

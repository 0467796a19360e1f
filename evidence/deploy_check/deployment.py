"""The deployed stack. The emulator's Lambda runs the uploaded code; we stand in for the gateway."""

import json
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from threading import Semaphore
from typing import Any, cast

import httpx

from evidence.deploy_check import rules
from evidence.deploy_check.tools import CheckFailed
from tokentill.base.times import Clock, system_clock
from tokentill.runtime.wiring import LambdaEvent, Runtime
from tokentill_tools.sandbox.emulator import Emulator
from tokentill_tools.sandbox.functions import Function
from tokentill_tools.sandbox.gateway import Gateway, Reply, Request


def emulator_python(venv: Path, python: Path, stripe_url: str, folder: Path) -> str:
    """A `python -c` for the emulator, which starts each function with its own `sys.executable`.

    That becomes python3.13 with no site-packages, so a function has only its code and its layer.
    """
    worker = _script(folder / "lambda-python", f'exec {shlex.quote(str(python))} -I -S -B "$@"')
    start = f"import sys; sys.executable = {worker!r}; exec(sys.argv.pop())"
    command = shlex.join([str(venv / "bin" / "python"), "-c", start])
    return _script(folder / "emulator-python", f'STRIPE_API_BASE={stripe_url} exec {command} "$2"')


def _script(path: Path, line: str) -> str:
    path.write_text(f"#!/bin/sh\n{line}\n")
    path.chmod(0o700)
    return str(path)


@dataclass
class _Integration:
    """As much of a sandbox function as the sandbox's gateway uses."""

    route_key: str
    function: str
    invoke: Callable[[str, LambdaEvent], Any]

    def __call__(self, event: LambdaEvent) -> Any:
        return self.invoke(self.function, event)

    def triggers(self, kind: str) -> list[dict[str, str]]:
        method, path = self.route_key.split()
        return [{"Method": method, "Path": path}]


class Deployment:
    def __init__(self, emulator: Emulator, name: str) -> None:
        self.name = name
        self.emulator = emulator
        self._lambda = emulator.client("lambda")
        self._workers = Semaphore(2)  # the emulator unpacks the whole layer for each further one
        self._formation = emulator.client("cloudformation")
        self.template: rules.Template = self._formation.get_template(
            StackName=name, TemplateStage="Processed"
        )["TemplateBody"]
        listed = self._formation.get_paginator("list_stack_resources").paginate(StackName=name)
        self.resources = {
            found["LogicalResourceId"]: found for found in listed.search("StackResourceSummaries")
        }
        routes = [_Integration(*r, self.invoke) for r in rules.routes(self.template).items()]
        self.gateway = Gateway(cast(list[Function], routes), system_clock)

    @property
    def outputs(self) -> dict[str, str]:
        [stack] = self._formation.describe_stacks(StackName=self.name)["Stacks"]
        return {output["OutputKey"]: output["OutputValue"] for output in stack["Outputs"]}

    def invoke(self, function: str, event: LambdaEvent) -> Any:
        with self._workers:
            reply = self._lambda.invoke(FunctionName=self._id(function), Payload=json.dumps(event))
        answer = json.load(reply["Payload"])
        if "FunctionError" in reply:
            raise CheckFailed(f"{function} failed: {answer}")
        return answer

    def runtime(self, clock: Clock = system_clock) -> Runtime:
        """The checkout's code on the stack's table: to set a scene, and to see what was stored."""
        function = self._lambda.get_function_configuration(FunctionName=self._id("MeterFunction"))
        settings = function["Environment"]["Variables"]
        return Runtime(settings, make_client=self.emulator.client, clock=clock)

    def uploaded_layer(self) -> bytes:
        [content] = [
            resource["Properties"]["Content"]
            for resource in self.template["Resources"].values()
            if resource["Type"] == "AWS::Lambda::LayerVersion"
        ]
        stored = self.emulator.client("s3").get_object(
            Bucket=content["S3Bucket"], Key=content["S3Key"]
        )
        return bytes(stored["Body"].read())

    def describe_at(self, url: str, request: Request) -> Reply:
        """CloudFormation's answer, with `url` for the ApiUrl, which names a host at AWS."""
        reply = httpx.post(
            self.emulator.endpoint, content=request.body, headers=request.headers, trust_env=False
        )
        api_url = self.outputs["ApiUrl"].encode()
        if b"Action=DescribeStacks" in request.body and api_url not in reply.content:
            raise CheckFailed("CloudFormation's answer has no ApiUrl to replace")
        headers = {"Content-Type": reply.headers["content-type"]}
        return Reply(reply.status_code, headers, reply.content.replace(api_url, url.encode()))

    def _id(self, logical_id: str) -> str:
        return str(self.resources[logical_id]["PhysicalResourceId"])

"""`make deploy-check`."""

import argparse
import platform
import secrets
import shutil
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from evidence.deploy_check import layer, rules
from evidence.deploy_check.deployment import Deployment, emulator_python
from evidence.deploy_check.journeys import Journeys
from evidence.deploy_check.tools import ROOT, CheckFailed, Tools, expect, find_python, run
from tokentill.base.times import system_clock
from tokentill_tools.sandbox.emulator import Emulator, EmulatorFailed
from tokentill_tools.sandbox.gateway import Reply, Request
from tokentill_tools.sandbox.stripe.stand_in import StandIn

CONFIG = ROOT / "samconfig.toml"
DEPLOYED_ARCHITECTURE = "aarch64"
LAST_RELEASE = "b2b94b6"

_DOMAIN = "billing.example.com"


class Check:
    journeys: Journeys  # once the stack is deployed

    def __init__(self, venv: Path, exits: ExitStack) -> None:
        self._python = find_python()
        self._folder = Path(exits.enter_context(tempfile.TemporaryDirectory(prefix="tokentill-")))
        stripe = StandIn(system_clock, self._deliver, f"whsec_{secrets.token_hex(16)}")
        self._stripe = exits.enter_context(closing(stripe))
        launcher = emulator_python(venv, self._python, stripe.url, self._folder)
        self._emulator = exits.enter_context(Emulator(launcher))
        self._tools = Tools(venv, self._python, self._folder, self._emulator.endpoint)
        self._dev = tomllib.loads(CONFIG.read_text())["dev"]["deploy"]["parameters"]
        self._own = ROOT / "catalogs" / f"deploy-check-{secrets.token_hex(4)}.toml"
        self._own.write_text('default_plan = "own"\nunit.name = "credit"\nplans.own = {}\n')
        exits.callback(self._own.unlink)

    def run(self) -> None:
        _step("sam validate --lint", self._validate)
        for architecture in dict.fromkeys([DEPLOYED_ARCHITECTURE, platform.machine()]):
            _step(f"sam build, {architecture}", partial(self._build, architecture))
        _step("sam deploy", self._first_deploy)
        _step("bytecode", self._bytecode)
        _step("keys bootstrap", self.journeys.bootstrap)
        _step("doctor", self.journeys.doctor)
        _step("smoke", self.journeys.smoke)
        _step("pages", self.journeys.pages)
        _step("charge", self.journeys.charge)
        _step("webhook", self.journeys.purchase)
        _step("monthly reset", self.journeys.reset)
        _step("stream", self.journeys.stream)
        _step("restore", partial(self.journeys.restore, self._deploy))
        _step("rules of AWS", self._rules)
        _step("wrong catalog", self._wrong_catalog)
        _step("own catalog, domain", self._with_every_option)
        _step("released stack", self._deploy_the_release)
        _step("update", partial(self.journeys.update, partial(self._deploy, name="released")))

    def _validate(self) -> str:
        self._tools.sam("validate", "--lint")
        return self._tools.sam("--version").strip()

    def _build(self, architecture: str) -> str:
        """The first build is an operator's, with no settings."""
        setting = {} if architecture == DEPLOYED_ARCHITECTURE else {"LAYER_ARCH": architecture}
        build = self._folder / architecture
        self._tools.sam("build", "--build-dir", build, status=0, **setting)
        return layer.inspect(build, architecture)

    def _deploy(self, *parameters: str, name: str = "", build: str = "") -> Deployment:
        self._sam_deploy(parameters, name, build)
        return Deployment(self._emulator, name or self._dev["stack_name"])

    def _sam_deploy(
        self, parameters: tuple[str, ...], name: str, build: str, status: int = 0
    ) -> str:
        built = self._folder / (build or platform.machine()) / "template.yaml"
        overrides = ["--parameter-overrides", *self._dev["parameter_overrides"], *parameters]
        return self._tools.sam(
            *("deploy", "--template-file", built, "--config-file", CONFIG, "--config-env", "dev"),
            *(overrides if parameters else ()),
            *(("--stack-name", name) if name else ()),
            status=status,
        )

    def _wrong_catalog(self) -> str:
        self._sam_deploy(("Catalog=nonesuch",), "wrong", "", status=1)
        events = self._emulator.client("cloudformation").describe_stack_events(StackName="wrong")
        expect("The reason is given", "Catalog nonesuch cannot be used" in str(events), True)
        return "the deploy fails, and says why"

    def _with_every_option(self) -> str:
        certificate = self._emulator.client("acm").request_certificate(DomainName=_DOMAIN)
        zone = self._emulator.client("route53").create_hosted_zone(
            Name=_DOMAIN, CallerReference="1"
        )
        stack = self._deploy(
            *(f"Catalog={self._own.stem}", "Tracing=true", "AlarmEmail=ops@example.com"),
            *(f"DomainName={_DOMAIN}", f"CertificateArn={certificate['CertificateArn']}"),
            f"HostedZoneId={zone['HostedZone']['Id'].rpartition('/')[2]}",
            name="options",
        )
        expect(
            "Resources not created",
            stack.template["Resources"].keys() - stack.resources.keys(),
            set(),
        )
        expect(
            "Its plans",
            stack.gateway.handle(Request("GET", "/v1/plans")).json()["plans"][0]["id"],
            "own",
        )
        expect("Its address", stack.runtime().settings["PUBLIC_URL"], f"https://{_DOMAIN}")
        return "a file from catalogs/ is served, under the domain"

    def _deploy_the_release(self) -> str:
        source = self._folder / "release-source"
        run("git", "archive", "--output", self._folder / "release.tar", LAST_RELEASE)
        shutil.unpack_archive(self._folder / "release.tar", source)
        self._tools.sam(
            *("build", "--template-file", source / "template.yaml"),
            *("--build-dir", self._folder / "release"),
            LAYER_ARCH=platform.machine(),
        )
        stack = self._deploy(name="released", build="release")
        self.journeys = Journeys(stack, self._tools, self._stripe)
        for journey in (self.journeys.bootstrap, self.journeys.charge, self.journeys.purchase):
            journey()
        return self.journeys.before_an_update()

    def _first_deploy(self) -> str:
        stack = self._deploy()
        self.journeys = Journeys(stack, self._tools, self._stripe)
        made = {n for n, r in stack.resources.items() if r["ResourceStatus"] == "CREATE_COMPLETE"}
        wanted = {n for n, r in stack.template["Resources"].items() if "Condition" not in r}
        expect("Resources not created", wanted - made, set())
        return f"{len(made)} resources"

    def _bytecode(self) -> str:
        uploaded = self.journeys.stack.uploaded_layer()
        return layer.check_bytecode(self._python, uploaded, self._folder / "uploaded")

    def _rules(self) -> str:
        template = self.journeys.stack.template
        if faults := list(rules.faults(template)):
            raise CheckFailed("\n".join(faults))
        largest = max(rules.policy_sizes(template).values()) / 1024
        return f"{len(rules.routes(template))} routes; largest resource policy {largest:.0f} KB"

    def _deliver(self, request: Request) -> Reply:
        return self.journeys.stack.gateway.handle(request)


def _step(name: str, work: Callable[[], str]) -> None:
    print(f"{name:<20}", end="", flush=True)
    start = time.monotonic()
    outcome = work()
    print(f"{time.monotonic() - start:6.1f} s  {outcome}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(prog="deploy-check")
    parser.add_argument("venv", type=Path, help="an environment with requirements/sam.txt")
    venv = parser.parse_args().venv.absolute()
    if sys.platform != "linux":
        sys.exit("The check runs the layer's Linux binaries, so it needs Linux.")
    if not (venv / "bin" / "sam").exists():
        sys.exit(f"There is no sam in {venv}. `make deploy-check` installs it.")
    try:
        with ExitStack() as exits:
            Check(venv, exits).run()
    except (CheckFailed, EmulatorFailed) as failure:
        sys.exit(f"FAILED\n{failure}")
    print("Passed, on an emulator.")


if __name__ == "__main__":
    main()

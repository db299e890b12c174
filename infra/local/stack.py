"""The real template, deployed on the emulator by the real SAM CLI."""

import functools
import json
import os
import shutil
import subprocess
import zipfile
from pathlib import Path
from typing import Any

from samtranslator.yaml_helper import yaml_parse

from local import ROOT, TARGET, TOOLS
from local.emulator import Emulator, LocalError
from local.standins import KakaoAuth, pem

# Fixed, so that a developer's application can keep them. They protect nothing but loopback.
SECRETS = {
    "KakaoAdminKeys": "local-kakao-admin-key",
    "NhnSignatures": "local-nhn-signature",
    "KidWebhookSecrets": "local-k-id-webhook-secret",
    "KidApiKey": "local-k-id-api-key",
    "AuthgearSecrets": "local-authgear-secret",
}
FORWARD_SECRET = "whsec_bG9jYWwtaG9va3BvcmNoLWZvcndhcmQta2V5LTAwMDE="
# The apps of the fixtures.
APPS = {
    "KakaoAppIds": "123456",
    "KakaoRestApiKeys": "00112233445566778899aabbccddeeff",
    "NhnAppKeys": "sampleAppKey0001",
}


def template() -> Any:
    return yaml_parse((ROOT / "template.yaml").read_text())


def functions() -> dict[str, Any]:
    resources = template()["Resources"].items()
    return {name: resource for name, resource in resources if resource["Type"] == "AWS::Serverless::Function"}


def binary(name: str) -> Path:
    """A built function: from `cargo build`, or from the folder that BINS names, such as target/lambda."""
    found = (ROOT / os.environ["BINS"] if "BINS" in os.environ else TARGET / "debug") / name
    return found / "bootstrap" if found.is_dir() else found


@functools.cache
def packaged_template(folder: Path) -> Path:
    """The template with each function's code replaced by its binary. Storing is far quicker than SAM's compressing."""
    packaged = template()
    for name, function in functions().items():
        bootstrap = shutil.copy(binary(function["Metadata"]["BuildProperties"]["Binary"]), folder / "bootstrap")
        if shutil.which("strip"):
            subprocess.run(["strip", bootstrap], check=False, capture_output=True)
        with zipfile.ZipFile(folder / f"{name}.zip", "w") as archive:
            archive.write(bootstrap, "bootstrap")
        packaged["Resources"][name]["Properties"]["CodeUri"] = f"{name}.zip"
    path = folder / "template.json"
    path.write_text(json.dumps(packaged))
    return path


def sam_deploy(emulator: Emulator, name: str, parameters: dict[str, str]) -> None:
    """Runs in the emulator's folder, where there is no samconfig.toml to name a profile or a bucket."""
    command = [TOOLS / "sam/bin/sam", "deploy", "--template", packaged_template(emulator.folder), "--stack-name", name]
    command += ["--resolve-s3", "--capabilities", "CAPABILITY_IAM", "--parameter-overrides"]
    command += [f'{key}="{value}"' for key, value in parameters.items()]
    deployed = subprocess.run(
        [str(word) for word in command],
        cwd=emulator.folder,
        env=emulator.env,
        capture_output=True,
        text=True,
        check=False,
    )
    if deployed.returncode != 0:
        raise LocalError(f"sam deploy failed:\n{deployed.stdout[-2000:]}\n{deployed.stderr.splitlines()[-1]}")


class Stack:
    def __init__(self, emulator: Emulator, name: str, parameters: dict[str, str]) -> None:
        self.emulator, self.name = emulator, name
        sam_deploy(emulator, name, parameters)
        formation = emulator.client("cloudformation")
        [described] = formation.describe_stacks(StackName=name)["Stacks"]
        self.outputs: dict[str, str] = {output["OutputKey"]: output["OutputValue"] for output in described["Outputs"]}
        listed = formation.get_paginator("list_stack_resources").paginate(StackName=name)
        self.resources: dict[str, str] = {
            resource["LogicalResourceId"]: resource["PhysicalResourceId"]
            for resource in listed.search("StackResourceSummaries")
        }
        self.url = f"{emulator.url}/_aws/execute-api/{self.outputs['ApiId']}/$default"
        self.routes = self._route()

    def share_key(self, kakao: KakaoAuth) -> None:
        """Leaves the stand-in's private key where `hookporch send` finds it."""
        secrets = self.emulator.client("secretsmanager")
        secrets.create_secret(Name="hookporch-local-kakao-key", SecretString=pem(kakao.keys[kakao.KEY_ID]))

    def log_lines(self) -> list[str]:
        logs = self.emulator.client("logs")
        groups = logs.describe_log_groups(logGroupNamePrefix=f"/aws/lambda/{self.name}-")["logGroups"]
        pages = [
            logs.get_paginator("filter_log_events").paginate(logGroupName=group["logGroupName"]) for group in groups
        ]
        return [line for page in pages for message in page.search("events[].message") for line in message.splitlines()]

    def _route(self) -> list[str]:
        """The emulator makes no routes of the OpenAPI body that SAM generates, so they are added here."""
        gateway, api, paths = self.emulator.client("apigatewayv2"), self.outputs["ApiId"], []
        for name, function in functions().items():
            routes = [
                event["Properties"] for event in function["Properties"]["Events"].values() if event["Type"] == "HttpApi"
            ]
            if name not in self.resources or not routes:
                continue
            arn = self.emulator.client("lambda").get_function_configuration(FunctionName=self.resources[name])[
                "FunctionArn"
            ]
            integration = gateway.create_integration(
                ApiId=api, IntegrationType="AWS_PROXY", IntegrationUri=arn, PayloadFormatVersion="2.0"
            )
            for route in routes:
                target = f"integrations/{integration['IntegrationId']}"
                gateway.create_route(ApiId=api, RouteKey=f"{route['Method']} {route['Path']}", Target=target)
            paths.append(routes[0]["Path"])
        return paths

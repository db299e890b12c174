"""Two deployments of the real template, and single functions run as processes."""

import os
import subprocess
import uuid
from contextlib import ExitStack, closing

import pytest

from helpers import Deployment
from local import TARGET
from local.emulator import Emulator
from local.function import Function, settings
from local.providers import Providers
from local.server import Server
from local.stack import APPS, FORWARD_SECRET, SECRETS, binary
from local.standins import InstantAws, KakaoAuth, KidApi


@pytest.fixture(scope="session")
def emulator(tmp_path_factory):
    with Emulator(tmp_path_factory.mktemp("emulator"), tapped=True) as emulator:
        yield emulator


@pytest.fixture(scope="session")
def kakao():
    return KakaoAuth()


@pytest.fixture(scope="session")
def providers(kakao):
    return Providers(kakao)


@pytest.fixture(scope="session")
def stack(emulator, kakao):
    """Every provider on. The tests are the queue's consumer."""
    stack = Deployment(emulator, "hookporch", SECRETS | APPS | {"KakaoAuthUrl": kakao.url, "KidApiKey": "none"})
    stack.share_key(kakao)
    # Three minutes is too long for a test to wait for a retry.
    stack.sqs.set_queue_attributes(QueueUrl=stack.outputs["SpoolQueueUrl"], Attributes={"VisibilityTimeout": "8"})
    return stack


@pytest.fixture(scope="session")
def application():
    return Server()


@pytest.fixture(scope="session")
def forwarding(emulator, application):
    """k-ID alone, with recovery, forwarding to `application`."""
    parameters = {name: SECRETS[name] for name in ("KidWebhookSecrets", "KidApiKey")}
    parameters |= {
        "KidApiUrl": KidApi(SECRETS["KidApiKey"]).url,
        "ForwardUrl": application.url,
        "ForwardSecrets": FORWARD_SECRET,
    }
    return Deployment(emulator, "forwarding", parameters)


@pytest.fixture
def tag():
    return uuid.uuid4().hex


@pytest.fixture
def aws():
    with closing(InstantAws()) as aws:
        yield aws


@pytest.fixture
def start(aws, kakao):
    """Starts one function against `aws`. A setting given as None is left out."""
    with ExitStack() as running:

        def start(name, prefix=(), **changes):
            env = settings(aws.url) | {"KAKAO_AUTH_URL": kakao.url} | changes
            env = {variable: value for variable, value in env.items() if value is not None}
            return running.enter_context(Function([*prefix, binary(name)], env))

        yield start


@pytest.fixture
def hookporch(emulator, tmp_path):
    """Runs the command outside the checkout, with AWS settings that `--local` must ignore."""
    env = {"PATH": os.environ["PATH"], "HOME": str(tmp_path), "HOOKPORCH_LOCAL_PORT": str(emulator.port)}
    env |= {"AWS_PROFILE": "absent", "AWS_ENDPOINT_URL": "http://127.0.0.1:1", "AWS_EC2_METADATA_DISABLED": "true"}

    def run(*arguments, code=0, stdin="", **variables):
        command = [TARGET / "debug/hookporch", *map(str, arguments)]
        options = {"capture_output": True, "text": True, "timeout": 120, "cwd": tmp_path}
        ran = subprocess.run(command, env=env | variables, input=stdin, check=False, **options)
        assert ran.returncode == code, ran.stdout + ran.stderr
        return ran

    return run

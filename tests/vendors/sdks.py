"""Each vendor's Python SDK, as a check and, where it can, as a signer.

It runs in the environment of infra/requirements/vendors.txt. It reads requests as JSON lines, and prints for each
whether the SDK accepts it and the headers with which the SDK signs its body.
"""

import json
import sys
import time
from datetime import UTC, datetime
from types import SimpleNamespace

import openai
import portone_server_sdk
import standardwebhooks
import stripe
import svix
from discord_interactions import verify_key
from linebot.v3.webhook import SignatureValidator
from paddle_billing.Notifications import Secret, Verifier
from slack_sdk.signature import SignatureVerifier
from workos.webhooks._verification import verify_header


def unless_it_raises(check):
    return lambda *request: check(*request) or True


def paddle(secret, headers, body):
    request = SimpleNamespace(headers={"Paddle-Signature": headers["paddle-signature"]}, body=body.encode())
    # Its own limit of five seconds could pass while the SDKs are imported.
    return Verifier(300).verify(request, Secret(secret))


CHECKS = {
    "standard-webhooks": unless_it_raises(lambda s, h, b: standardwebhooks.Webhook(s).verify(b, h)),
    "svix": unless_it_raises(lambda s, h, b: svix.Webhook(s).verify(b, h)),
    "portone": unless_it_raises(lambda s, h, b: portone_server_sdk.webhook.verify(s, b, h)),
    "openai": unless_it_raises(
        lambda s, h, b: openai.OpenAI(api_key="unused").webhooks.verify_signature(b, h, secret=s)
    ),
    "stripe": lambda s, h, b: stripe.WebhookSignature.verify_header(b, h["stripe-signature"], s, 300),
    "workos": unless_it_raises(
        lambda s, h, b: verify_header(event_body=b.encode(), event_signature=h["workos-signature"], secret=s)
    ),
    "paddle": paddle,
    "slack": lambda s, h, b: SignatureVerifier(s).is_valid_request(b, h),
    "line": lambda s, h, b: SignatureValidator(s).validate(b, h["x-line-signature"]),
    "discord": lambda s, h, b: verify_key(b.encode(), h["x-signature-ed25519"], h["x-signature-timestamp"], s),
}


def sign_standard(library, word):
    def sign(secret, body):
        now = datetime.now(UTC)
        signature = library.Webhook(secret).sign("msg_1", now, body)
        return {f"{word}-id": "msg_1", f"{word}-timestamp": str(int(now.timestamp())), f"{word}-signature": signature}

    return sign


def sign_slack(secret, body):
    now = str(int(time.time()))
    signature = SignatureVerifier(secret).generate_signature(timestamp=now, body=body)
    return {"x-slack-request-timestamp": now, "x-slack-signature": signature}


SIGNERS = {
    "standard-webhooks": sign_standard(standardwebhooks, "webhook"),
    "svix": sign_standard(svix, "svix"),
    "stripe": lambda s, b: {"stripe-signature": stripe.WebhookSignature.generate_signature_header(b, s)},
    "slack": sign_slack,
}

for request in map(json.loads, sys.stdin):
    name, secret, headers, body = (request[part] for part in ("name", "secret", "headers", "body"))
    try:
        verdict = {"accepted": bool(CHECKS[name](secret, headers, body))}
    except Exception as refusal:  # noqa: BLE001 - each SDK has its own exceptions
        verdict = {"accepted": False, "why": repr(refusal)}
    print(json.dumps(verdict | {"signed": SIGNERS[name](secret, body) if name in SIGNERS else None}))

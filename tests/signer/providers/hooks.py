"""The presets."""

import base64
import hashlib
import hmac
import time
import uuid
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from signer.request import JSON, Keys, Sender, as_bytes

Headers = dict[str, str]
Scheme = Callable[[bytes, Keys], Headers]


def now() -> str:
    return str(int(time.time()))


def in_base64(key: bytes, data: bytes) -> str:
    return base64.b64encode(hmac.digest(key, data, "sha256")).decode()


def standard(word: str) -> Scheme:
    def sign(body: bytes, keys: Keys) -> Headers:
        message, at, key = f"msg_{uuid.uuid4().hex}", now(), base64.b64decode(keys.secret.removeprefix("whsec_"))
        signature = in_base64(key, f"{message}.{at}.".encode() + body)
        return {f"{word}-id": message, f"{word}-timestamp": at, f"{word}-signature": f"v1,{signature}"}

    return sign


def in_one_header(header: str, layout: str, joint: str, in_a_second: int = 1) -> Scheme:
    def sign(body: bytes, keys: Keys) -> Headers:
        at = int(time.time() * in_a_second)
        return {header: layout.format(at, keys.hmac(f"{at}{joint}".encode() + body))}

    return sign


def version_0(word: str) -> Scheme:
    def sign(body: bytes, keys: Keys) -> Headers:
        at = now()
        return {
            f"x-{word}-request-timestamp": at,
            f"x-{word}-signature": "v0=" + keys.hmac(f"v0:{at}:".encode() + body),
        }

    return sign


def twitch(body: bytes, keys: Keys) -> Headers:
    message, at = str(uuid.uuid4()), datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%f123Z")
    parts = {"id": message, "timestamp": at, "signature": "sha256=" + keys.hmac(f"{message}{at}".encode() + body)}
    return {f"twitch-eventsub-message-{name}": value for name, value in parts.items()}


def github(body: bytes, keys: Keys) -> Headers:
    named = {"x-github-delivery": str(uuid.uuid4()), "x-github-event": "issues"}
    return named | {"x-hub-signature-256": f"sha256={keys.hmac(body)}"}


def shopify(body: bytes, keys: Keys) -> Headers:
    parts = {"webhook-id": str(uuid.uuid4()), "topic": "orders/create", "shop-domain": "example.myshopify.com"}
    parts["hmac-sha256"] = in_base64(keys.secret.encode(), body)
    return {f"x-shopify-{name}": value for name, value in parts.items()}


def line(body: bytes, keys: Keys) -> Headers:
    return {"x-line-signature": in_base64(keys.secret.encode(), body)}


def discord(body: bytes, _: Keys) -> Headers:
    """The stack has only the public half of this key."""
    at, key = now(), Ed25519PrivateKey.from_private_bytes(hashlib.sha256(b"local-discord-secret").digest())
    return {"x-signature-timestamp": at, "x-signature-ed25519": key.sign(at.encode() + body).hex()}


def preset(typical: str, tag_path: tuple[str | int, ...], scheme: Scheme) -> Sender:
    def sign(content: Any, keys: Keys) -> tuple[Headers, bytes]:
        return JSON | scheme(as_bytes(content), keys), as_bytes(content)

    return Sender(f"/hooks/{typical.partition('.')[0]}", typical, tag_path, sign)


SENDERS = [
    preset("standard-webhooks.contact.created", ("data", "id"), standard("webhook")),
    preset("svix.invoice.paid", ("data", "id"), standard("svix")),
    preset("portone.Transaction.Paid", ("data", "paymentId"), standard("webhook")),
    preset("clerk.user.deleted", ("data", "id"), standard("svix")),
    preset("resend.email.delivered", ("data", "email_id"), standard("svix")),
    preset("openai.response.completed", ("id",), standard("webhook")),
    preset("stripe.invoice.paid", ("id",), in_one_header("stripe-signature", "t={},v1={}", ".")),
    preset(
        "revenuecat.INITIAL_PURCHASE",
        ("event", "id"),
        in_one_header("x-revenuecat-webhook-signature", "t={},v1={}", "."),
    ),
    preset("workos.user.deleted", ("id",), in_one_header("workos-signature", "t={}, v1={}", ".", 1000)),
    preset("paddle.transaction.completed", ("event_id",), in_one_header("paddle-signature", "ts={};h1={}", ":")),
    preset("slack.app_mention", ("event_id",), version_0("slack")),
    preset("zoom.meeting.started", ("payload", "object", "id"), version_0("zm")),
    preset("twitch.channel.follow", ("event", "user_id"), twitch),
    preset("github.issues.opened", ("issue", "title"), github),
    preset("shopify.orders/create", ("id",), shopify),
    preset("line.follow", ("events", 0, "webhookEventId"), line),
    preset("discord.APPLICATION_DEAUTHORIZED", ("event", "data", "user", "id"), discord),
]

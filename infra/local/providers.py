"""The fixtures as signed requests, written apart from the Rust code so that each checks the other."""

import base64
import hmac
import json
import time
import uuid
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import padding

from local import ROOT
from local.stack import SECRETS
from local.standins import KakaoAuth, base64url

FIXTURES = ROOT / "tests/fixtures/requests"
PATHS: dict[str, Path] = {path.stem: path for path in sorted(FIXTURES.glob("**/*.json"))}
# One event type for each route.
TYPICAL = [
    "kakao.unlink",
    "kakao.account.sessions-revoked",
    "kakao.share",
    "kakao.channel.added",
    "nhn.bizmessage.message_result",
    "k-id.Verification.Result",
    "authgear.user.created",
    "authgear.user.pre_create",
]
QUEUED = TYPICAL[:-1]


@dataclass
class Signed:
    route: str
    headers: dict[str, str]
    body: bytes

    @property
    def function(self) -> str:
        return self.route.strip("/").replace("/", "-")

    def gateway_event(self, age_seconds: float = 0) -> dict[str, Any]:
        """As API Gateway hands it to a function, with the headers that it adds."""
        is_text = "json" in self.headers.get("content-type", "")
        host, request_id = "abcdef1234.execute-api.us-east-1.amazonaws.com", base64url(uuid.uuid4().bytes[:11])
        added = {
            "host": host,
            "content-length": str(len(self.body)),
            "user-agent": "sender/1.0",
            "accept-encoding": "gzip",
        }
        added |= {"x-amzn-trace-id": f"Root=1-{uuid.uuid4().hex}", "x-forwarded-for": "203.0.113.7"}
        added |= {"x-forwarded-port": "443", "x-forwarded-proto": "https"}
        http = {"method": "POST", "path": self.route, "protocol": "HTTP/1.1", "sourceIp": "203.0.113.7"}
        return {
            "version": "2.0",
            "routeKey": f"POST {self.route}",
            "rawPath": self.route,
            "rawQueryString": "",
            "headers": added | self.headers,
            "requestContext": {"accountId": "000000000000", "apiId": "abcdef1234", "domainName": host, "http": http}
            | {"requestId": request_id, "stage": "$default", "timeEpoch": int((time.time() - age_seconds) * 1000)},
            "body": self.body.decode() if is_text else base64.b64encode(self.body).decode(),
            "isBase64Encoded": not is_text,
        }


def route_of(event_type: str) -> str:
    return "/" + PATHS[event_type].parent.relative_to(FIXTURES).as_posix()


def payload(event_type: str, tag: str) -> Any:
    """The fixture, with `tag` in place of an id that makes it an event of its own."""
    fixture = json.loads(PATHS[event_type].read_text())
    match route_of(event_type):
        case "/kakao/unlink":
            fixture["user_id"] = tag
        case "/kakao/share":
            fixture["HASH_CHAT_ID"] = tag
        case "/kakao/account-status":
            fixture["jti"] = tag
        case "/nhn/bizmessage":
            fixture["hooks"][0]["hookId"] = tag
        case "/k-id":
            fixture["data"]["id"] = tag
        case _:
            fixture["id"] = tag
    return fixture


def results(count: int, request_id: str) -> Any:
    """One NHN request that reports on `count` recipients of one send."""
    batch = payload("nhn.bizmessage.message_result", request_id)
    batch["hooks"] = [batch["hooks"][0] | {"requestId": request_id, "recipientSeq": n} for n in range(count)]
    return batch


class Providers:
    def __init__(self, kakao: KakaoAuth) -> None:
        self.kakao = kakao

    def sample(self, event_type: str, tag: str) -> Signed:
        return self.sign(route_of(event_type), payload(event_type, tag))

    def sign(self, route: str, content: Any, secret: str = "", key_id: str = KakaoAuth.KEY_ID) -> Signed:
        body = (
            content
            if isinstance(content, bytes)
            else json.dumps(content, ensure_ascii=False, separators=(",", ":")).encode()
        )
        headers = {"content-type": "application/json"}
        if route == "/kakao/account-status":
            return Signed(route, {"content-type": "application/secevent+jwt"}, self.token(body, key_id))
        if route == "/kakao/unlink" and isinstance(content, dict):
            headers, body = {"content-type": "application/x-www-form-urlencoded"}, urlencode(content).encode()
        if route.startswith("/kakao/"):
            headers["authorization"] = f"KakaoAK {secret or SECRETS['KakaoAdminKeys']}"
            headers["x-kakao-resource-id"] = str(uuid.uuid4())
        elif route.startswith("/nhn/"):
            headers["x-toast-webhook-signature"] = secret or SECRETS["NhnSignatures"]
        elif route == "/k-id":
            now = headers["x-signature-timestamp"] = str(int(time.time()))
            headers["x-signature-hmac-sha256"] = _hmac(secret or SECRETS["KidWebhookSecrets"], now.encode() + body)
        else:
            headers["x-authgear-body-signature"] = _hmac(secret or SECRETS["AuthgearSecrets"], body)
        return Signed(route, headers, body)

    def token(self, claims: bytes, key_id: str, kind: str = "secevent+jwt") -> bytes:
        """A key id that Kakao does not have is signed with its first key."""
        header = json.dumps({"kid": key_id, "typ": kind, "alg": "RS256"}).encode()
        signed = f"{base64url(header)}.{base64url(claims)}".encode()
        key = self.kakao.keys.get(key_id) or next(iter(self.kakao.keys.values()))
        return signed + b"." + base64url(key.sign(signed, padding.PKCS1v15(), hashes.SHA256())).encode()


def _hmac(secret: str, data: bytes) -> str:
    return hmac.digest(secret.encode(), data, "sha256").hex()

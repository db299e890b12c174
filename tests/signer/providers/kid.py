import time
from typing import Any

from signer.request import JSON, Keys, Sender, as_bytes


def sign(content: Any, keys: Keys) -> tuple[dict[str, str], bytes]:
    now, body = str(int(time.time())), as_bytes(content)
    return JSON | {"x-signature-timestamp": now, "x-signature-hmac-sha256": keys.hmac(now.encode() + body)}, body


SENDERS = [Sender("/k-id", "k-id.Verification.Result", ("data", "id"), sign)]

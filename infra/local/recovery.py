"""A stand-in for the status API that `k-id-recovery` asks."""

from urllib.parse import parse_qsl, urlsplit

from local.server import Call, Reply, Server

SECRETS = {"KidApiKey": "local-k-id-api-key"}
QUEUE_OUTPUT = "KidWatchQueueUrl"


class StatusApi(Server):
    """Knows every flow whose id starts with pass, fail or pending, and gives it that status."""

    def parameters(self) -> dict[str, str]:
        """What turns recovery on, and points it here."""
        return SECRETS | {"KidApiUrl": self.url}

    def usual(self, call: Call) -> Reply:
        if call.headers.get("authorization") != f"Bearer {SECRETS['KidApiKey']}":
            return Reply.of({"error": "UNAUTHORIZED", "errorMessage": "wrong API key"}, 401)
        query = dict(parse_qsl(urlsplit(call.target).query))
        is_challenge = call.target.startswith("/api/v1/challenge/get-status?")
        flow = query.get("challengeId" if is_challenge else "id", "")
        for status in ("PASS", "FAIL", "PENDING"):
            if flow.upper().startswith(status):
                return Reply.of({"status": status} if is_challenge else {"id": flow, "status": status})
        return Reply.of({"error": "INVALID_INPUT", "errorMessage": "no such flow"}, 400)

"""Gets each event that has an action. An event can come twice, so the work must be safe to repeat."""

import json
from typing import Any


def handle(envelope: dict[str, Any], _context: object) -> None:
    # The envelope's own id is EventBridge's, and differs for each copy. The event's id is the same in all.
    event = envelope["detail"]
    print(json.dumps({"id": event["id"], "type": event["type"], "action": event["action"]}))

"""The Authgear receiver in Python, for comparison: one secret read, one conditional write, one log line."""

import hashlib
import hmac
import http.client
import json
import os
import time
from datetime import UTC, datetime
from typing import Any

import boto3
from aws_lambda_powertools import Metrics
from aws_lambda_powertools.utilities.data_classes import APIGatewayProxyEventV2

# One session, so that what the two clients share is loaded once.
session = boto3.Session()
dynamodb = session.client("dynamodb")
secret = session.client("secretsmanager").get_secret_value(SecretId=os.environ["AUTHGEAR_SECRETS_SECRET"])
keys = [key.strip().encode() for key in secret["SecretString"].split(",") if key.strip()]
metrics = Metrics(namespace="Hookporch", service="authgear-events")


def digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def handle(raw: dict[str, Any]) -> dict[str, Any]:
    request, now = APIGatewayProxyEventV2(raw), time.time()
    body, signature = request.decoded_body or "", request.headers.get("x-authgear-body-signature", "")
    if not any(hmac.compare_digest(hmac.digest(key, body.encode(), "sha256").hex(), signature) for key in keys):
        return {"statusCode": 401}

    data = json.loads(body)
    context, subject = data["context"], data["payload"]["user"]["id"]
    event_id = digest(json.dumps([context["app_id"], data["id"], context["timestamp"]]))
    attributes = {"id": event_id, "source": "/authgear/events", "type": f"authgear.{data['type']}"}
    moments = {"time": context["timestamp"], "receivedtime": now}
    times = {name: datetime.fromtimestamp(at, UTC).isoformat() for name, at in moments.items()}
    event = json.dumps({"specversion": "1.0", **attributes, "subject": subject, **times, "data": data})
    texts = attributes | {"event": event, "shard": str(int(event_id[:2], 16) % 32), "subject_key": digest(subject)}
    numbers = {"v": 1, "received": int(now * 1000), "expires": int(now) + 14 * 86400}
    item = {name: {"S": text} for name, text in texts.items()} | {name: {"N": str(n)} for name, n in numbers.items()}
    try:
        dynamodb.put_item(
            TableName=os.environ["EVENTS_TABLE"], Item=item, ConditionExpression="attribute_not_exists(id)"
        )
        outcome = "Accepted"
    except dynamodb.exceptions.ConditionalCheckFailedException:
        outcome = "Duplicate"

    metrics.add_metadata("id", event_id)
    metrics.add_metric(outcome, "Count", 1)
    metrics.add_metric("Duration", "Milliseconds", (time.time() - now) * 1000)
    metrics.flush_metrics()
    return {"statusCode": 200}


# The least that a runtime client can do. Lambda's own does more.
runtime = http.client.HTTPConnection(os.environ["AWS_LAMBDA_RUNTIME_API"])
while True:
    runtime.request("GET", "/2018-06-01/runtime/invocation/next")
    invocation = runtime.getresponse()
    path = f"/2018-06-01/runtime/invocation/{invocation.getheader('lambda-runtime-aws-request-id')}/response"
    runtime.request("POST", path, json.dumps(handle(json.load(invocation))).encode())
    runtime.getresponse().read()

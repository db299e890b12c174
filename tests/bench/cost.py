"""What one event uses on the local stack, and what that would cost in us-east-1."""

import math
import time
import uuid
from http.client import HTTPConnection
from statistics import mean
from typing import Any

from bench.rig import Rig, table
from local.emulator import Emulator
from local.endpoints import apps, secrets
from local.server import Server
from local.stack import FORWARD_SECRET, Stack
from local.standins import KeyServer
from signer import QUEUED, Providers

# Dollars, for a million unless named otherwise.
GATEWAY, INVOCATIONS, WRITE_UNITS, SQS_REQUESTS = 1.00, 0.20, 0.625, 0.40
# On top, for a request that names a message group.
FAIR_QUEUE_REQUESTS = 0.10
GB_SECOND, LOG_GB, STORED_GB_MONTH = 0.0000166667, 0.50, 0.25 + 0.20
ALARM, SECRET, METRIC, KEY_REQUESTS = 0.10, 0.40, 0.30, 3.00
HOURS = 730
# The heartbeat comes every five minutes. DynamoDB asks KMS for the table's key as often, for each caller at work.
BEATS = KEY_REQUESTS_A_CALLER = HOURS * 12
# With a cap on its concurrency, Lambda keeps five polls of 20 s open on an idle queue.
IDLE_POLLS_A_QUEUE = 5 * HOURS * 180
# The metrics that every accepted request sends: Accepted, Duration and RefusalScore.
METRICS_AN_ENDPOINT = 3
# What the emulator cannot show: billed time at 128 MB, and the lines that Lambda and API Gateway write.
BILLED_MS, LAMBDA_LOG_BYTES, ACCESS_LOG_BYTES = 20, 280, 130
# A delivery also waits for an application that takes 50 ms.
DELIVERY_BILLED_MS = BILLED_MS + 50
RETENTION_MONTHS, ROUNDS = 14 / 30, 5


def count(rig: Rig) -> None:
    issuer = KeyServer()
    with Emulator(rig.folder, tapped=True) as emulator:
        stack = Stack(emulator, "hookporch").deploy(secrets() | apps() | issuer.parameters())
        _send_each(stack, Providers(issuer))
        for tap in emulator.taps.values():
            tap.calls.clear()
        logged_before = _logged(stack)
        for _ in range(ROUNDS):
            _send_each(stack, Providers(issuer))
        events = ROUNDS * len(QUEUED)
        calls = {service: len(tap.calls) / events for service, tap in emulator.taps.items()}
        items = [call.json()["Item"] for call in emulator.taps["DYNAMODB"].calls]
        log_bytes = (_logged(stack) - logged_before) / events

    sizes = [_size(item) for item in items]
    units = mean(math.ceil(_size(item) / 1024) + 1 + ("subject_key" in item) for item in items)
    counted = [f"{calls[service]:.2f}" for service in ("DYNAMODB", "SQS", "SECRETS_MANAGER")]
    table(
        ["DynamoDB calls", "SQS calls", "Secret reads", "Item bytes", "Write units, with indexes", "Log bytes"],
        [[*counted, f"{mean(sizes):.0f}", f"{units:.2f}", f"{log_bytes:.0f}"]],
    )

    # An event that comes alone has a relay invocation and an SQS call to itself. In a busy stack ten share them.
    parts = {sharing: _parts(sharing, units, mean(sizes), log_bytes) for sharing in (1, 10)}
    rows = [[name, *(f"{part[name]:.2f}" for part in parts.values())] for name in parts[1]]
    print()
    totals = {sharing: sum(part.values()) for sharing, part in parts.items()}
    table(
        ["$ a million events", "Each alone", "In batches of ten"],
        [*rows, ["Total", *(f"{t:.2f}" for t in totals.values())]],
    )

    # A beat is an event without the gateway or an index, and with an SQS send, receive and delete.
    beat = parts[1]["Lambda"] + WRITE_UNITS + 3 * SQS_REQUESTS + parts[1]["Logs"]
    idle = _idle(stack, beat)
    rows = [[name, f"{dollars:.2f}"] for name, dollars in idle.items()]
    print()
    table(["Idle", "$ a month"], [*rows, ["Total", f"{sum(idle.values()):.2f}"]])

    rows = []
    for monthly in (0, 100_000, 10_000_000, 1_000_000_000):
        # A metric is billed for the hours in which it is sent, and the key for the five minutes in which it is used.
        an_hour = monthly / len(QUEUED) / HOURS
        metrics = len(QUEUED) * METRICS_AN_ENDPOINT * METRIC * (1 - math.exp(-an_hour))
        keys = len(QUEUED) * KEY_REQUESTS_A_CALLER * KEY_REQUESTS / 1e6 * (1 - math.exp(-an_hour / 12))
        usage = monthly / 1e6 * totals[10 if monthly >= 1_000_000_000 else 1]
        costs = (sum(idle.values()), metrics + keys, usage)
        rows.append([f"{monthly:,}", *(f"{dollars:,.2f}" for dollars in (*costs, sum(costs)))])
    print()
    table(["Events a month", "Idle, $", "Endpoints' metrics and key requests, $", "Usage, $", "Total, $"], rows)


def of_delivery(rig: Rig) -> None:
    """What one destination adds to an event that it takes at the first try."""
    application, issuer, folder = Server(), KeyServer(), rig.folder / "delivery"
    folder.mkdir()
    (file := folder / "destinations.toml").write_text(f"[[destination]]\nname = 'app'\nurl = '{application.url}'")
    with Emulator(folder, tapped=True, HOOKPORCH_DESTINATIONS_FILE=str(file)) as emulator:
        parameters = secrets() | apps() | issuer.parameters()
        stack = Stack(emulator, "hookporch").deploy(parameters)
        idle_before = sum(_idle(stack, 0).values())
        stack.deploy({"DestinationSecrets": f"app:{FORWARD_SECRET}"})
        _send_each(stack, Providers(issuer))
        time.sleep(3)
        events, calls = len(application.calls), emulator.taps["DYNAMODB"].calls
        routes, attempts = (
            sum(call.operation == operation for call in calls) / events
            for operation in ("BatchWriteItem", "UpdateItem")
        )
        records = emulator.client("dynamodb").scan(TableName=stack.outputs["DeliveriesTableName"])["Items"]
        record_bytes = sum(map(_size, records)) / events
        log_bytes = sum(len(line.encode()) for line in stack.log_lines() if '"Destination"' in line) / events
        # Its query's alarm is not on the emulator.
        idle = sum(_idle(stack, 0).values()) - idle_before + ALARM + 4 * IDLE_POLLS_A_QUEUE * SQS_REQUESTS / 1e6

    def parts(sharing: int) -> dict[str, float]:
        return {
            "Lambda": (INVOCATIONS + DELIVERY_BILLED_MS * 1000 / 8 * GB_SECOND) / sharing,
            "SQS send, receive and delete": 3 * (SQS_REQUESTS + FAIR_QUEUE_REQUESTS) / sharing,
            "The attempt's record": attempts * WRITE_UNITS + record_bytes / 1000 * RETENTION_MONTHS * 0.25,
            "The route's record, which all of an event's destinations share": routes * WRITE_UNITS,
            "Logs": (log_bytes + LAMBDA_LOG_BYTES / sharing) / 1000 * LOG_GB,
        }

    rows = [[name, *(f"{parts(sharing)[name]:.2f}" for sharing in (1, 10))] for name in parts(1)]
    total = ["Total", *(f"{sum(parts(sharing).values()):.2f}" for sharing in (1, 10))]
    table(["$ a million deliveries", "Each alone", "In batches of ten"], [*rows, total])
    print(f"\nWith no traffic, destinations add ${idle:.2f} a month.")


def _idle(stack: Stack, million_beats: float) -> dict[str, float]:
    alarms, hidden = (len(stack.of_type(kind)) for kind in ("CloudWatch::Alarm", "SecretsManager::Secret"))
    return {
        f"{alarms} alarms": alarms * ALARM,
        f"{hidden} secrets": hidden * SECRET,
        "The heartbeat's metric": METRIC,
        "The heartbeat's invocations, writes, messages and logs": BEATS * million_beats / 1e6,
        "Lambda's polling of the spool": IDLE_POLLS_A_QUEUE * SQS_REQUESTS / 1e6,
        "Requests for the table's KMS key, by `unspool` and the stream": 2 * KEY_REQUESTS_A_CALLER * KEY_REQUESTS / 1e6,
    }


def _parts(sharing: int, units: float, item_bytes: float, log_bytes: float) -> dict[str, float]:
    invocations = 1 + 1 / sharing
    return {
        "API Gateway": GATEWAY,
        "Lambda": invocations * (INVOCATIONS + BILLED_MS * 1000 / 8 * GB_SECOND),
        "DynamoDB writes": units * WRITE_UNITS,
        "DynamoDB storage and backups": item_bytes / 1000 * RETENTION_MONTHS * STORED_GB_MONTH,
        "SQS sends": SQS_REQUESTS / sharing,
        "Logs": (log_bytes + invocations * LAMBDA_LOG_BYTES + ACCESS_LOG_BYTES) / 1000 * LOG_GB,
    }


def _send_each(stack: Stack, providers: Providers) -> None:
    """One at a time, each after the last has reached the queue."""
    sqs = stack.emulator.taps["SQS"]
    for event_type in QUEUED:
        request, relayed = providers.sample(event_type, uuid.uuid4().hex), len(sqs.calls)
        connection = HTTPConnection("127.0.0.1", stack.emulator.port)
        connection.request(
            "POST", stack.url.removeprefix(stack.emulator.url) + request.route, request.body, request.headers
        )
        status, give_up = connection.getresponse().status, time.monotonic() + 20
        while len(sqs.calls) == relayed:
            if time.monotonic() > give_up:
                raise RuntimeError(f"{event_type} was answered {status}, and not relayed")
            time.sleep(0.05)
    time.sleep(1)


def _logged(stack: Stack) -> int:
    return sum(len(line.encode()) for line in stack.log_lines() if line.startswith("{"))


def _size(item: dict[str, Any]) -> int:
    """As DynamoDB counts it: names, text in UTF-8, and a byte for two digits of a number."""
    return sum(
        len(name) + (1 + (len(v["N"]) + 1) // 2 if "N" in v else len("".join(v.get("S") or v["SS"]).encode()))
        for name, v in item.items()
    )

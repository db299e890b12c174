"""CloudWatch's rules for a metric alarm, as its guide gives them."""

import operator
from statistics import mean

STATISTICS = {"Sum": sum, "Minimum": min, "Maximum": max, "Average": mean, "SampleCount": len}
COMPARISONS = {
    "GreaterThanOrEqualToThreshold": operator.ge,
    "GreaterThanThreshold": operator.gt,
    "LessThanThreshold": operator.lt,
    "LessThanOrEqualToThreshold": operator.le,
}
# CloudWatch looks for real data a little further back than the periods that it evaluates: five for three.
FURTHER_PERIODS = 2


def metric_key(namespace, name, dimensions):
    return namespace, name, frozenset(dimensions.items())


def watched_by(alarm):
    dimensions = {dimension["Name"]: dimension["Value"] for dimension in alarm["Dimensions"]}
    return metric_key(alarm["Namespace"], alarm["MetricName"], dimensions)


def is_ringing(alarm, points, now):
    """`points` are pairs of a time in seconds and a value. Periods slide, and the latest ends at `now`."""
    period, wanted = alarm["Period"], alarm["EvaluationPeriods"]
    periods = [[] for _ in range(wanted + FURTHER_PERIODS)]
    for at, value in points:
        if 0 <= (back := int((now - at) // period)) < len(periods):
            periods[back].append(value)
    real = [STATISTICS[alarm["Statistic"]](values) for values in periods if values][:wanted]
    breaching = sum(COMPARISONS[alarm["ComparisonOperator"]](value, alarm["Threshold"]) for value in real)
    filled_in = {"breaching": wanted - len(real), "notBreaching": 0}[alarm["TreatMissingData"]]
    return breaching + filled_in >= (alarm.get("DatapointsToAlarm") or wanted)

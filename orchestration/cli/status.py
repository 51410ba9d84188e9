"""A study's status, in words or as JSON."""

import json
from dataclasses import asdict

from ..status import Status


def print_status(status: Status, *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(asdict(status), indent=1))
        return
    coming = []
    if issue := status.next_issue:
        waiting = ", ".join(issue["waiting_for"])
        coming = [f"{issue['month']}: {', '.join(issue['targets'])}"]
        coming.append(f"waiting for {waiting}" if waiting else "its predictors have landed")
    remedies = {
        "provisional": "A predictor was late. Once it has come, `rainhouse issue` adds the complete version.",
        "stale": "`rainhouse run` makes these.",
        "damaged": "The next run or issue mends what it can.",
    }
    lines = {
        "study": [status.study + " (a run is going on)" * status.running],
        "last issued": [status.last_issued or "nothing yet"],
        "missing": [", ".join(status.missing)] * bool(status.missing),
        "provisional": status.provisional,
        "next issue": coming,
        "stale": [", ".join(status.stale)] * bool(status.stale),
        "late": status.late,
        "damaged": status.damaged,
    } | ({"problems": status.problems} if status.problems else {})
    for name, values in lines.items():
        shown = [*values, remedies[name]] if values and name in remedies else values or ["none"]
        for number, value in enumerate(shown):
            print(f"{'' if number else name + ':':<14}{value}")

#!/usr/bin/env python3
"""Prints one process's journal from a trace, a record to a line, after its ancestors' up to each fork.

usage: extract.py TRACE PID
"""

import json
import sys
from collections import defaultdict

START, FIRST_EVENT, ABSENT = 0, 2, -(2**63)


def with_ancestors(journals, process, events=None):
    """Only what followed the last exec counts."""
    records = journals[process]
    first = max(place for place, record in enumerate(records) if record[0] == START)
    _, mask, *words = records[first]
    parent, parent_events = (words.pop(0) if mask >> field & 1 else 0 for field in range(2))
    lines = [] if parent == ABSENT else with_ancestors(journals, parent, parent_events)
    for record in records[first:]:
        if events == 0:
            break
        lines.append(record)
        if events is not None and record[0] >= FIRST_EVENT:
            events -= 1
    return lines


def main(trace, pid):
    journals, numbers = defaultdict(list), {}
    with open(trace) as file:
        for line in map(json.loads, file):
            if line.get("type") == "journal":
                journals[line["process"]] += line["records"]
                numbers[str(line["pid"])] = line["process"]
    if pid not in numbers:
        sys.exit(f"{trace} has no journal of process {pid}, only of: {' '.join(numbers) or 'none'}")
    for record in with_ancestors(journals, numbers[pid]):
        print(*record)


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 3 else sys.exit(__doc__)

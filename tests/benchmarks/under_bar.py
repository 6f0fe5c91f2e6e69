"""Runs one garbage workload once with gcpace and once without, and prints the two peaks beside its bar."""

import argparse
import sys

from catalog import GARBAGE
from measure import COMMAND, MISSED, run_once


def main() -> int:
    workloads = {workload.name: workload for workload in GARBAGE}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=workloads)
    workload = workloads[parser.parse_args().name]
    stock = run_once(workload.command)
    paced = run_once([COMMAND, "run", "--quiet", "--", *workload.command])
    same = stock.output == paced.output
    print(f"`{workload.name}`: {stock.peak_mib:.0f} MiB stock, {paced.peak_mib:.0f} paced, bar {workload.bar_mib}"
          + ("" if same else ", with other output"))  # fmt: skip
    return 0 if same and paced.peak_mib <= (workload.bar_mib or 0) else MISSED


if __name__ == "__main__":
    sys.exit(main())

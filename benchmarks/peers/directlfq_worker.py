"""Runs directLFQ on one core, in a Python that has it. The table has `protein`, `ion` and a column for each sample."""

import sys

from directlfq.lfq_manager import run_lfq

if __name__ == "__main__":
    run_lfq(sys.argv[1], num_cores=1)

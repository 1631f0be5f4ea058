"""Judge the seeds that arrive on standard input, and answer each with a line of JSON."""

import gc
import json
import sys
import time

from benchmarks.programs.cases import case_of
from benchmarks.programs.judge import judge


def main() -> None:
    gc.set_threshold(200_000)  # numba makes so many objects that collecting them took a tenth of the time
    answers, sys.stdout = sys.stdout, sys.stderr
    for line in sys.stdin:
        start = time.process_time()
        row = judge(case_of(int(line)))
        print(json.dumps(row | {"seconds": round(time.process_time() - start, 2)}), file=answers, flush=True)


if __name__ == "__main__":
    main()

"""The time that report.html takes to make, and its size: python benchmarks/report.py CASE..."""

import statistics
import sys
import time

import equigrid as eg

MOST_BYTES = 5e6

if __name__ == "__main__":
    for source in sys.argv[1:] or ["hydro-thermal"]:
        solution, seconds = eg.read_case(source).model().solve(), []
        for _ in range(5):
            start = time.process_time()
            page = eg.report(solution).html().encode()
            seconds.append(time.process_time() - start)
        if b"Certified" not in page or len(page) > MOST_BYTES:
            sys.exit(f"{source}: the page is not certified, or is too large")
        typical = statistics.median(seconds)
        print(
            f"{source}: {seconds[0]:.2f} s of CPU at first, {typical:.2f} s after, {len(page) / 1e6:.2f} MB"
        )

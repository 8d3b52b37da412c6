"""The time that the QP finder, each route and the best responses take on a case.

python benchmarks/routes.py CASE [--scenario NAME] [--method NAME]... [--time-limit SECONDS]
"""

import argparse
import sys
import time

import equigrid as eg
from equigrid.framework.routes.equivalent import find_qp


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case")
    parser.add_argument("--scenario")
    parser.add_argument("--method", action="append")
    parser.add_argument("--time-limit", type=float, default=600)
    options = parser.parse_args()
    model = eg.read_case(options.case).with_changes({}, scenario=options.scenario).model()

    problem, began = model.compile(), time.process_time()
    found = type(find_qp(problem)).__name__
    print(f"{problem.size:,} conditions: {found} in {time.process_time() - began:.2f} s of CPU", flush=True)
    del problem

    began = time.process_time()
    validation = model.validate(methods=options.method, time_limit=options.time_limit)
    print(f"{validation}\n\nAll of validate took {time.process_time() - began:.1f} s of CPU")
    sys.exit(not validation.agree)


if __name__ == "__main__":
    main()

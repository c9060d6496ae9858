"""Run the tests' drawn series through every method of Auto, and list what breaks or is silly.

Each finished seed is appended to benchmarks/.cache, so a stopped run resumes.
"""

import argparse
import json
import sys
import traceback
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from drawn_series import draw, exercise, judged


def run(seed: int) -> dict:
    case = draw(seed)
    try:
        fault, loss = judged(case, *exercise(case))
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        cause = " ".join(str(error).split())[:150]
        fault, loss = (
            f"broke at {Path(place.filename).name}:{place.lineno}: {error!r:.20} {cause}",
            np.nan,
        )
    if fault:
        print(seed, case, "|", fault, flush=True)
    return {"seed": seed, "fault": fault and fault.split(" at ")[0], "loss": loss}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("count", type=int, nargs="?", default=3000)
    parser.add_argument("--fresh", action="store_true", help="forget what was cached")
    args = parser.parse_args()
    path = Path(__file__).parent / ".cache" / "combinations.jsonl"
    path.parent.mkdir(exist_ok=True)
    lines = path.read_text().splitlines() if path.exists() and not args.fresh else []
    rows = {row["seed"]: row for row in map(json.loads, lines)}
    seeds = range(args.first, args.first + args.count)
    with path.open("a" if lines else "w", buffering=1) as log:
        for seed in (seed for seed in seeds if seed not in rows):
            rows[seed] = run(seed)
            log.write(json.dumps(rows[seed]) + "\n")
    done = pd.DataFrame([rows[seed] for seed in seeds])
    print(f"{len(done)} series; faults: {done['fault'].value_counts().to_dict()}")
    print(f"loss over that of the truth: {np.exp(np.log(done['loss']).mean()):.3f}")


if __name__ == "__main__":
    main()

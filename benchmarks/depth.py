"""The depth detector's speed against NumPy's, its memory, and its false alarms."""

import sys

import numpy as np

import rmcore
from benchmarks.timing import in_child, median_seconds
from rmcore.base.arrays import FloatArray


def clean_curves(count: int, seed: int = 0) -> FloatArray:
    random = np.random.default_rng(seed)
    return random.poisson(5 * random.gamma(240, 1 / 240, (count, 1)), (count, 30)).cumsum(axis=1, dtype=float)


def yardstick() -> None:
    np.argsort(np.random.default_rng(0).standard_normal((30_000, 500), dtype=np.float32))


def main() -> None:
    curves = clean_curves(500)
    ours, numpy = median_seconds(lambda: rmcore.detect(curves), yardstick, rounds=9)
    print(f"500 curves, 1,000 samples: {ours:.2f} s, {ours / numpy:.2f} of NumPy's draw and argsort (target: 0.35)")
    flagged = np.mean([rmcore.detect(clean_curves(500, seed)).is_outlier.mean() for seed in range(20)])
    print(f"Clean curves flagged: {flagged:.1%} (target: about 1%)")
    code = "import rmcore, benchmarks.depth as b; rmcore.detect(b.clean_curves(20_000))"
    elapsed, peak = in_child(sys.executable, "-c", code)
    print(f"20,000 curves: {elapsed:.0f} s, {peak:.0f} MB (target: under 1,000 MB)")


if __name__ == "__main__":
    main()

"""Speed and agreement of the compiled extrapolations, against pmdarima, statsmodels, arch and R."""

import os
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from io import StringIO

import numpy as np
from statsmodels.tsa.holtwinters import SimpleExpSmoothing

import rmcore
from benchmarks.timing import median_seconds, seconds
from rmcore.base.arrays import FloatArray

SEEN, HORIZON = 15, 30
# The references take so long that they are timed on the first curves only.
TIMED = 60
_R = """
suppressMessages(library(forecast))
curves <- as.matrix(read.table(file("stdin")))
final <- function(y) tail(as.numeric(forecast(auto.arima(as.numeric(y)), h = 30 - ncol(curves))$mean), 1)
took <- system.time(finals <- suppressWarnings(apply(curves, 1, final)))[["elapsed"]]
cat(took, finals)
"""


def in_r(curves: FloatArray) -> tuple[float, FloatArray]:
    text = StringIO()
    np.savetxt(text, curves)
    numbers = np.array(subprocess.check_output(["Rscript", "-e", _R], input=text.getvalue(), text=True).split(), float)
    return numbers[0] / len(curves), numbers[1:]


def in_statsmodels(curves: FloatArray) -> FloatArray:
    with warnings.catch_warnings(action="ignore"):
        fits = [SimpleExpSmoothing(np.diff(curve), initialization_method="estimated").fit() for curve in curves]
    return np.array([curve[-1] + fit.forecast(HORIZON - SEEN).sum() for curve, fit in zip(curves, fits, strict=True)])


def finals(curves: FloatArray, method: str, engine: str = "compiled") -> FloatArray:
    return rmcore.extrapolate(curves, HORIZON, method, engine=engine)[:, -1]


def within_one(ours: FloatArray, theirs: FloatArray) -> str:
    return f"{np.mean(np.abs(ours - theirs) <= 1):.1%}"


def compare(curves: FloatArray, method: str, name: str, reference: Callable[[FloatArray], FloatArray]) -> float:
    (ours,) = median_seconds(partial(finals, curves, method))
    reference(curves[:1])
    results = []
    theirs = seconds(lambda: results.append(reference(curves[:TIMED]))) / TIMED
    each = ours / len(curves)
    agreement = within_one(finals(curves[:TIMED], method), results[0])
    print(
        f"{method}: {each * 1e3:.3f} ms a curve, {theirs / each:,.0f} times {name}; {agreement} end within one booking"
    )
    return each


def compile_seconds() -> float:
    code = "import rmcore; [rmcore.extrapolate([[1, 3, 4, 8, 9, 15]], 9, m) for m in ('arima', 'igarch')]"
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"NUMBA_CACHE_DIR": empty}
        return seconds(lambda: subprocess.run([sys.executable, "-c", code], env=environment, check=True))


def main() -> None:
    whole = np.vstack(
        [
            rmcore.simulate(count, demand=demand, seed=demand).curves
            for count, demand in ((450, 240), (25, 180), (25, 300))
        ]
    )
    curves = np.ascontiguousarray(whole[:, :SEEN])
    print(f"First use, with compiling: {compile_seconds():.0f} s (target: under 40 s)")
    arima = compare(curves, "arima", "pmdarima (target: 150)", partial(finals, method="arima", engine="pmdarima"))
    compare(curves, "ses", "statsmodels", in_statsmodels)
    compare(curves, "igarch", "arch", partial(finals, method="igarch", engine="arch"))
    has_forecast = ["Rscript", "-e", "library(forecast)"]
    if not shutil.which("Rscript") or subprocess.run(has_forecast, capture_output=True).returncode:
        print("R with the package forecast is not installed, so it is left out.")
        return
    for seen in (5, 10, 15, 20, 25):
        each, theirs = in_r(whole[:, :seen])
        speed = f"; {each / arima:,.0f} times its speed" if seen == SEEN else ""
        agreement = within_one(finals(whole[:, :seen], "arima"), theirs)
        print(f"arima at {seen} points: {agreement} end within one booking of R (target: 90%){speed}")


if __name__ == "__main__":
    main()

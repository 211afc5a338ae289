"""The peak memory of 2,000 replications of 4 series of 5,000 observations, for each kind of method.

    python benchmarks/tunnel_memory.py

Each case runs in a fresh process that does all the chunks, keeps all their outputs and makes the
result, which is more than any one worker does. The series are persistent, so windows are long.
"""

import multiprocessing
import resource
import sys
import time

import numpy as np
from scipy.signal import lfilter

import macrofit

LIMIT_MB = 500
SPECTRAL = {"method": "lag_window", "window": "quadratic_spectral"}
SMOOTHED = {"method": "smoothed_periodogram"}
CASES = {
    "default": {},
    "cholesky, bonferroni": {"bootstrap": "cholesky"},
    "cholesky_nonparametric, pointwise": {
        "bootstrap": "cholesky_nonparametric",
        "tunnel": "pointwise",
    },
    "periodogram, supremum, smoothed periodogram": {
        "bootstrap": "periodogram",
        "tunnel": "supremum",
        "spectrum": SMOOTHED,
    },
    "periodogram_nonparametric, bonferroni, quadratic spectral": {
        "bootstrap": "periodogram_nonparametric",
        "spectrum": SPECTRAL,
    },
}


def measure(options):
    series = lfilter([1], [1, -0.95], np.random.default_rng(0).standard_normal((4, 5000)))
    data = {"columns": dict(zip("abcd", series.tolist(), strict=True))}
    started = time.process_time()
    macrofit.run({"analysis": "tunnels", "data": data, "options": options | {"replications": 2000}})
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024), time.process_time() - started


def main():
    print("| Method | peak MB | processor seconds |\n|---|---|---|")
    peaks = []
    for label, options in CASES.items():
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            peak, seconds = pool.apply(measure, [options])
        print(f"| {label} | {peak:.0f} | {seconds:.1f} |", flush=True)
        peaks.append(peak)
    if max(peaks) > LIMIT_MB:
        sys.exit(f"A peak is over {LIMIT_MB} MB.")


if __name__ == "__main__":
    main()

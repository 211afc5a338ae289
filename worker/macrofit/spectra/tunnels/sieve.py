"""The two VARs behind the default tunnel.

A VAR of the order that predicts best is too smooth to cover the truth, so the tunnel is built on a
longer one, whose truncation bias is small beside its noise. But that VAR's spurious peaks make it a
poor stand-in for the truth, so samples are drawn from the short one.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from macrofit.arrays import Floats
from macrofit.series.sample import Sample
from macrofit.spectra.bootstraps import SieveBootstrap
from macrofit.spectra.estimators import VarEstimator
from macrofit.spectra.var import choose_lags, fit_var, most_lags


def short_order(values: Floats, names: Sequence[str] = ()) -> int:
    """The order that Hannan and Quinn's criterion chooses."""
    return choose_lags(values, names=names, penalty=2 * np.log(np.log(len(values))))


def long_order(values: Floats, names: Sequence[str] = ()) -> int:
    """T^(1/3) lags more than the system, or any of its series alone, is found to need."""
    length, series = values.shape
    needed = short_order(values, names)
    if series > 1:
        needed = max(needed, *(short_order(column[:, None]) for column in values.T))
    order = max(needed, 3) + round(length ** (1 / 3))
    return max(1, min(order, length // (3 * series + 1), 600 // series))


def sieve_bootstrap(estimator: VarEstimator, sample: Sample, lags: int) -> SieveBootstrap:
    """Samples like the estimator's, from a stationary VAR of order `lags`, detrended as the data."""
    values = estimator.values
    before, plain = len(values) - len(sample.values), ~estimator.coordinates.cumulated
    trends = {
        place: tuple(before + kink for kink in sample.trends[name])
        for place, name in enumerate(sample.names)
        if name in sample.trends and plain[place]
    }
    return SieveBootstrap(values, fit_var(values, lags, names=sample.names).stationary(), trends)

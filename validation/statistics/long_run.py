"""From yearly default rates to PDs: their mean, their order, and the bound for a book with few defaults."""

import math

import numpy as np
from scipy.optimize import brentq, isotonic_regression

from .arrays import Floats
from .default_rates import correlated_tail, upper_bound


def mean_of_years(rates: Floats) -> tuple[float, float | None]:
    """The plain mean of the yearly rates, and its standard error sd/√T. One year has none.

    >>> [round(figure, 6) for figure in mean_of_years(np.array([0.01, 0.03]))]
    [0.02, 0.01]
    """
    years = len(rates)
    return float(rates.mean()), float(rates.std(ddof=1)) / math.sqrt(years) if years > 1 else None


def error_between_years(totals: Floats, sizes: Floats) -> float | None:
    """The standard error of the mean of all cases, where those of one year may move together."""
    years = len(sizes)
    residuals = totals - sizes * totals.sum() / sizes.sum()
    return (
        math.sqrt(years / (years - 1) * (residuals @ residuals)) / float(sizes.sum()) if years > 1 else None
    )


def monotone(values: Floats, weights: Floats) -> Floats:
    """The nearest rising values, by weighted least squares: neighbours that are out of order are pooled."""
    return isotonic_regression(values, weights=weights).x


def prudent_bound(defaults: float, obligors: float, correlation: float, confidence: float) -> float:
    """The PD at which so few defaults have a chance of 1 − `confidence`, with one common factor.

    >>> round(prudent_bound(0, 800, 0.12, 0.9), 5)
    0.00864
    """
    if not correlation or defaults >= obligors:
        return upper_bound(defaults, obligors, confidence)

    def excess(pd: float) -> float:
        return correlated_tail(defaults + 1, obligors, pd, correlation) - confidence

    return float(brentq(excess, 1e-12, 1 - 1e-12, xtol=1e-13))


def prudent_bounds(defaults: Floats, obligors: Floats, correlation: float, confidence: float) -> Floats:
    """Pluto and Tasche's, best grade first: each is pooled with all worse ones."""
    pooled = zip(defaults[::-1].cumsum()[::-1], obligors[::-1].cumsum()[::-1], strict=True)
    return np.array([prudent_bound(d, n, correlation, confidence) for d, n in pooled])

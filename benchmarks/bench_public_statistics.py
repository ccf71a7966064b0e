"""Each public statistic, called alone on a million rows, against the same figure from the libraries.

    python benchmarks/bench_public_statistics.py [ROWS]

Both sides start from the same unsorted arrays and must agree. The baseline is SciPy or statsmodels, with
pandas or NumPy for what they lack. Both are asked for the point value. `gini` and `spearman` leave their
standard errors and curves until those are asked for too, so they are also timed with them.
Exits with 1 unless, with graded estimates, all the calls together are 4 times as fast.
"""

import statistics
import sys

import numpy as np
import pandas as pd
from bench_statistics import area_over_diagonal, clar_of_frame, million
from scipy import stats
from statsmodels.stats.multicomp import pairwise_tukeyhsd
from timing import Cost, compare, in_process

from creditproof import validation as ours

TARGET, ROUNDS = 4, 5
WITH_ERROR = " + error"
SEGMENTS = np.array([0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0])


def _table(rows, columns):
    return stats.contingency.crosstab(rows, columns).count


def _gini(y, p):
    frame = pd.DataFrame({"realised": y, "predicted": p, "w": 1.0})
    return area_over_diagonal(frame, y, "predicted") / area_over_diagonal(frame, y, "realised")


def _adapted_cap(y, p):
    high = y > y.mean()
    wins = stats.mannwhitneyu(p[high], p[~high]).statistic
    return 2 * wins / high.sum() / (~high).sum() - 1


def _clar(y, p, graded):
    classes = p if graded else np.digitize(p, SEGMENTS)
    return clar_of_frame(pd.DataFrame({"realised": y, "predicted": classes, "w": 1.0}))


def _gauc(y, p, graded):
    if graded:
        table = _table(p, np.searchsorted(np.unique(p), y))
    else:
        table = _table(np.digitize(p, SEGMENTS), np.digitize(y, SEGMENTS))
    return (stats.somersd(table).statistic + 1) / 2


def _bucket_accuracy(y, p, graded):
    estimates = np.unique(p) if graded else None
    bounds = SEGMENTS if estimates is None else ((estimates[1:] + estimates[:-1]) / 2).round(12)
    edges = [-np.inf, *bounds, np.inf]
    worst_first = (np.histogram2d(p, y, [edges, edges])[0][::-1, ::-1] / len(y)).cumsum(0).cumsum(1)
    return 2 * np.trapezoid(np.append(0, worst_first.diagonal()), np.append(0, worst_first[:, -1]))


def _hoeffding(y, p):
    span = max(y.max(), 1) - min(y.min(), 0)
    return np.exp(-2 * len(y) * (max(y.mean() - p.mean(), 0) / span) ** 2)


def _anova(y, grade):
    return stats.f_oneway(*(own.to_numpy() for _, own in pd.Series(y).groupby(grade))).statistic


def _tukey(y, grade):
    pairs = pairwise_tukeyhsd(y, grade)
    return np.abs(pairs.meandiffs / pairs.std_pairs).max()


def _psi(before, now):
    a, b = (np.unique(grades, return_counts=True)[1] for grades in (before, now))
    return stats.entropy(a, b) + stats.entropy(b, a)


def _distance(before, now):
    table = _table(before, now)
    start, end = np.indices(table.shape)
    return np.average((end - start) ** 2, weights=table) / (len(table) - 1) ** 2


def calls(rows, graded):
    """By statistic: creditproof's call and the libraries'."""
    y, p, grade = (rows[name].to_numpy() for name in ("realised", "predicted", "grade"))
    later = (grade + np.random.default_rng(2).choice([-1, 0, 1], len(y), p=[0.1, 0.8, 0.1])).clip(0, 9)
    half = len(y) // 2
    return {
        "gini": (lambda: ours.gini(y, p).statistic, lambda: _gini(y, p)),
        "adapted_cap": (lambda: ours.adapted_cap(y, p).statistic, lambda: _adapted_cap(y, p)),
        "spearman": (lambda: ours.spearman(y, p).statistic, lambda: stats.spearmanr(y, p).statistic),
        "gini" + WITH_ERROR: (lambda: vars(ours.gini(y, p))["statistic"], lambda: _gini(y, p)),
        "spearman" + WITH_ERROR: (
            lambda: vars(ours.spearman(y, p))["statistic"],
            lambda: stats.spearmanr(y, p).statistic,
        ),
        "gauc": (lambda: ours.gauc(y, p).statistic, lambda: _gauc(y, p, graded)),
        "clar": (lambda: ours.clar(y, p).statistic, lambda: _clar(y, p, graded)),
        "bucket_accuracy": (
            lambda: ours.bucket_accuracy(y, p).statistic,
            lambda: _bucket_accuracy(y, p, graded),
        ),
        "t_test": (lambda: ours.t_test(y, p).statistic, lambda: stats.ttest_rel(y, p).statistic),
        "hoeffding": (lambda: ours.hoeffding(y, p).pvalue, lambda: _hoeffding(y, p)),
        "anova": (lambda: ours.anova(y, grade).statistic, lambda: _anova(y, grade)),
        "tukey": (lambda: ours.tukey(y, grade).statistic, lambda: _tukey(y, grade)),
        "psi": (
            lambda: ours.psi(grade[:half], grade[half:]).statistic,
            lambda: _psi(grade[:half], grade[half:]),
        ),
        "ks": (
            lambda: ours.ks(y[:half], y[half:]).statistic,
            lambda: stats.ks_2samp(y[:half], y[half:]).statistic,
        ),
        "transition": (lambda: ours.transition(grade, later).distance, lambda: _distance(grade, later)),
    }


def _together(costs, combine):
    return Cost(combine(cost.elapsed for cost in costs), combine(cost.cpu for cost in costs))


def timed(label, rows, *, graded, at_least=None):
    print(f"{label}:\n  {'':16} {'creditproof':>11} {'libraries':>11} {'ratio':>7} {'by CPU':>7}")
    costs = {}
    for name, pair in calls(rows, graded).items():
        np.testing.assert_allclose(*(call() for call in pair), rtol=1e-8, err_msg=name)
        rounds = [[in_process(call) for call in pair] for _ in range(ROUNDS)]
        own, theirs = costs[name] = [_together(side, statistics.median) for side in zip(*rounds, strict=True)]
        times = f"{own.elapsed * 1e3:8.1f} ms {theirs.elapsed * 1e3:8.1f} ms"
        print(f"  {name:16} {times} {theirs.elapsed / own.elapsed:7.1f} {theirs.cpu / own.cpu:7.1f}")

    def in_all(names):
        return [_together([costs[name][side] for name in names], sum) for side in (1, 0)]

    plain = [name for name in costs if not name.endswith(WITH_ERROR)]
    whole = [name for name in costs if name + WITH_ERROR not in costs]
    compare("Libraries over creditproof with every figure", *in_all(whole))
    return compare("Libraries over creditproof", *in_all(plain), at_least=at_least)


def main(n):
    _, rows, continuous = million(n)
    met = timed("Ten grades", rows, graded=True, at_least=TARGET)
    timed("Continuous estimates", continuous, graded=False)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000))

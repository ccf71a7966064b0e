"""Performance, calibration and homogeneity on a million defaults, against plain library calls.

    python benchmarks/bench_statistics.py [ROWS]

Both sides start from the same unsorted rows and must agree. The libraries give the point values, by count
and by exposure; creditproof also gives standard errors, curves, verdicts and findings.
"""

import sys
from dataclasses import replace

import lgd_books
import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.multicomp import pairwise_tukeyhsd
from timing import compare, side_by_side

from creditproof.validation.backtest.families import calibration, homogeneity, performance


def area_over_diagonal(frame, outcome, order):
    steps = frame.assign(loss=outcome * frame["w"]).groupby(order)[["w", "loss"]].sum().iloc[::-1]
    x, y = (np.append(0, steps[name].cumsum() / steps[name].sum()) for name in steps)
    return np.trapezoid(y, x) - 0.5


def clar_of_frame(frame):
    x = np.append(0, frame.groupby("predicted")["w"].sum().iloc[::-1].cumsum())
    ties = frame.groupby("realised")["w"].sum().iloc[::-1]
    width, above = (frame["realised"].map(sums).to_numpy() for sums in (ties, ties.cumsum() - ties))
    w, p = frame["w"].to_numpy(), frame["predicted"].to_numpy()
    levels = np.unique(p)[::-1]
    height = [
        (w * np.clip((cut - above) / width, 0, 1))[p >= level].sum()
        for cut, level in zip(x[1:], levels, strict=True)
    ]
    return 2 * np.trapezoid(np.append(0, height) / x[-1], x / x[-1])


def with_libraries(rows):
    y, p, found = rows["realised"], rows["predicted"], {}
    for weight, w in (("count", 1.0), ("exposure", rows["ead"])):
        frame = rows[["realised", "predicted"]].assign(w=w)
        above = (y > np.average(y, weights=frame["w"])).astype(float)
        found["performance.gini", weight] = area_over_diagonal(frame, y, p) / area_over_diagonal(frame, y, y)
        found["performance.adapted_cap", weight] = area_over_diagonal(frame, above, p) / area_over_diagonal(
            frame, above, above
        )
        found["performance.clar", weight] = clar_of_frame(frame)
    found["performance.spearman", "count"] = stats.spearmanr(y, p).statistic
    table = pd.crosstab(p, np.searchsorted(np.unique(p), y))
    found["performance.gauc", "count"] = (stats.somersd(table.to_numpy()).statistic + 1) / 2
    for _, grade in [*rows.groupby("grade"), (None, rows)]:
        gap, u = grade["realised"] - grade["predicted"], grade["ead"] / grade["ead"].sum()
        found["calibration.t_test", "count"] = stats.ttest_1samp(gap, 0, alternative="greater").statistic
        found["calibration.t_test", "exposure"] = u @ gap / (gap.std() * np.sqrt(u @ u))
    groups = [grade.to_numpy() for _, grade in y.groupby(rows["grade"])]
    found["homogeneity.anova", "count"] = stats.f_oneway(*groups).statistic
    pairwise_tukeyhsd(y, rows["grade"])
    return found


def with_creditproof(design, rows):
    sample = replace(lgd_books.sample(design, rows), drivers=[], segments=[])
    results = lgd_books.judged(sample, (performance.FAMILY, calibration.FAMILY, homogeneity.FAMILY))[
        "results"
    ]
    return {(r.test, r.weight): r.statistic for r in results if not r.scope}


def million(n):
    rng = np.random.default_rng(1)
    design = lgd_books.Design.draw(rng, grades=10)
    rows = lgd_books.defaults(rng, design, n, 1)[["year", "grade", "predicted", "realised", "ead"]]
    return design, rows, rows.assign(predicted=rows["predicted"] + rng.uniform(-0.02, 0.02, n))


def main(n):
    design, rows, continuous = million(n)
    ours = with_creditproof(design, rows)
    for key, value in with_libraries(rows).items():
        np.testing.assert_allclose(ours[key], value, rtol=1e-8, err_msg=str(key))
    costs = side_by_side(
        {
            "numpy.argsort": lambda: np.argsort(rows["realised"].to_numpy()),
            "libraries": lambda: with_libraries(rows),
            "graded": lambda: with_creditproof(design, rows),
            "continuous": lambda: with_creditproof(design, continuous),
        },
        rounds=5,
    )
    checks = [
        compare("Libraries over one sort", costs["libraries"], costs["numpy.argsort"]),
        compare("creditproof over one sort", costs["graded"], costs["numpy.argsort"]),
        compare("Libraries over creditproof", costs["libraries"], costs["graded"], at_least=3),
        compare("Continuous over graded", costs["continuous"], costs["graded"], at_most=3),
    ]
    return int(not all(checks))


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000))

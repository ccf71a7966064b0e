"""The statistics that creditproof shares with the packages riskvalidation and meliora, on the same arrays.

    pip install --no-deps riskvalidation==1.0.1 meliora==0.1.2
    python benchmarks/bench_peers.py [ROWS]

Neither is a dependency, and this is skipped without them. Both values are printed, as some differ.
All start from the same rows, so a package that wants counts is timed with the counting. Exits with 1 if
a package is faster at the t-test or the PSI.
"""

import sys
from dataclasses import astuple

import numpy as np
import pandas as pd
from bench_statistics import million
from timing import in_process

from creditproof import validation as ours

TARGETS = {"t-test": 1, "PSI": 1}  # the fastest package's time over creditproof's


def _shared(rows, meliora, lgd_ead, stability, discrimination):
    """By statistic: our call, and each peer's."""
    y, p, w, grade = (rows[name].to_numpy() for name in ("realised", "predicted", "ead", "grade"))
    half, above = len(rows) // 2, (y > y.mean()).astype(int)
    frame = rows.assign(later=np.arange(len(rows)) >= half, above=above)
    # meliora's CLAR wants the outcomes as grades already.
    frame["outcome_grade"] = np.sort(grade)[np.argsort(np.argsort(y))]
    return {
        "Spearman": (
            lambda: ours.spearman(y, p).statistic,
            lambda: lgd_ead.lgd_discrimination(y, p).metric,
            lambda: meliora.spearman_correlation(y, p)[0],
        ),
        "t-test": (
            lambda: ours.t_test(y, p).statistic,
            lambda: lgd_ead.lgd_calibration_by_segment(y, p).statistic,
            lambda: meliora.lgd_t_test(frame, "realised", "predicted")["t_stat"].iloc[0],
        ),
        "AUC": (
            lambda: (ours.gini(above, p).statistic + 1) / 2,
            lambda: discrimination.auc_with_variance(p, above)[0],
            lambda: meliora.roc_auc(frame, "above", "predicted"),
        ),
        "Loss capture": (
            lambda: ours.gini(y, p, sample_weight=w).statistic,
            None,
            lambda: meliora.loss_capture_ratio(w, p, y),
        ),
        "CLAR": (
            lambda: ours.clar(y, p).statistic,
            None,
            lambda: meliora.cumulative_lgd_accuracy_ratio(frame, "grade", "outcome_grade"),
        ),
        "PSI": (
            lambda: ours.psi(grade[:half], grade[half:]).statistic,
            lambda: stability.stability_psi(np.bincount(grade[:half]), np.bincount(grade[half:])).metric,
            lambda: meliora.population_stability_index(frame, "later", "grade")[1],
        ),
        "KS": (
            lambda: ours.ks(y[:half], y[half:]).statistic,
            lambda: stability.stability_ks(y[:half], y[half:]).statistic,
            None,
        ),
    }


def main(n):
    try:
        from meliora import core
        from riskvalidation.validation import discrimination, lgd_ead, stability
    except ImportError as error:
        print(f"Skipped: {error}. See this file's first lines.")
        return 0
    table = []
    for name, (own, *peers) in _shared(million(n)[1], core, lgd_ead, stability, discrimination).items():
        for package, peer in zip(("riskvalidation", "meliora"), peers, strict=True):
            if peer:
                count = 25 if name in TARGETS else 3  # these take milliseconds
                rounds = [[astuple(in_process(call))[:2] for call in (own, peer)] for _ in range(count)]
                mine, theirs = np.median(rounds, axis=0)
                table.append((name, package, *(theirs / mine), own(), peer()))
    columns = ["statistic", "package", "its time over ours", "by CPU", "ours", "its"]
    table = pd.DataFrame(table, columns=columns)
    print(table.to_string(index=False))
    missed = False
    for name, target in TARGETS.items():
        own = table.loc[table["statistic"] == name]
        np.testing.assert_allclose(own["ours"], own["its"], rtol=1e-8, err_msg=name)
        ratio = own["its time over ours"].min()
        missed |= ratio < target
        verdict = ", MISSED" if ratio < target else ""
        print(f"{name}, fastest package over ours: {ratio:.2f} (at least {target}{verdict})")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000))

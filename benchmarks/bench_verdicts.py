"""False alarms and power of the verdicts, on seeded books whose truth is known.

    python benchmarks/bench_verdicts.py [SHARE OF THE RUNS] [untidy|overrides|monitoring|lgd|pd]

Prints the figures of docs/methods/error-rates.md, and exits with 1 if one misses its target.
"""

import sys
from collections import Counter, defaultdict

import lgd_truths
import monitoring_books
import numpy as np
import override_books
import pd_truths
import untidy_truths

from creditproof.validation.verdicts.family import breached

RUNS = {200: 400, 2_000: 400, 200_000: 100}
# A test's size is at risk in small samples, and it takes hundreds of runs to tell 5% from 7.5%.
NULL_RUNS = {200: 300, 2_000: 300}
FAULT_RUNS = 200
CYCLE_RUNS = 500


def judged_pvalues(analysis):
    """Each p-value that decides a verdict, before Holm's adjustment: (test, concern, weight), p."""
    for result in analysis["results"]:
        for concern, pvalue in result.details.get("judged_pvalues", {}).items():
            if pvalue is not None:
                yield (result.test, concern, result.weight), pvalue


class Tally:
    """What the runs of one size gave."""

    def __init__(self, truths):
        self.truths, self.verdicts, self.alarms, self.rejected = (
            truths,
            Counter(),
            Counter(),
            defaultdict(list),
        )

    def add(self, truth, analysis):
        if truth is self.truths.right:
            self.verdicts[analysis["verdict"]] += 1
            self.alarms.update({result.test for result in breached(analysis["results"])})
        for key, pvalue in judged_pvalues(analysis):
            if self.truths.NULLS.get(key[1], self.truths.right) is truth:
                self.rejected[key].append(pvalue < 0.05)

    def share(self, *verdicts):
        return sum(self.verdicts[verdict] for verdict in verdicts) / self.verdicts.total()


def false_alarms(truths, n, runs, null_runs):
    tally = Tally(truths)
    for truth, count in [
        (truths.right, runs),
        *((null, null_runs) for null in dict.fromkeys(truths.NULLS.values())),
    ]:
        for seed in range(count):
            tally.add(truth, truth(seed, n))
    return tally


def power(truths, fault, runs):
    """The share of runs in which the right family objects, the first finding names the fault as well, and
    the overall verdict is amber or red; and the share for each test."""
    seen, tests = [], Counter()
    for seed in range(runs):
        analysis, family, told = truths.faulty(seed, fault)
        objects = analysis["families"][family] in ("amber", "red")
        named = objects and analysis["findings"][0].text.startswith(told)
        seen.append((objects, named, analysis["verdict"] in ("amber", "red")))
        tests.update({r.test for r in breached(analysis["results"], family)})
    return *np.mean(seen, axis=0), {test: count / runs for test, count in tests.most_common()}


def cycles(n, runs, bias):
    """How often each test rejects at 5%, and what the report calls a shortfall that it finds."""
    rejects, readings = [], Counter()
    for seed in range(runs):
        analysis = lgd_truths.cycle(seed, n, bias)
        whole = {r.test: r for r in analysis["results"] if not r.scope and r.weight == "count"}
        years, single = whole["calibration.multi_year"], whole["calibration.t_test"]
        rejects.append((years.pvalue < 0.05, single.details["corrected_pvalue"] < 0.05))
        if single.details.get("breach") in ("too_low", "bad_year"):
            readings[years.details["reading"]] += 1
    return *np.mean(rejects, axis=0), {name: count / readings.total() for name, count in readings.items()}


def _table(header, rows):
    def cell(value):
        return (
            f"{value:.1%}" if isinstance(value, float) else f"{value:,}" if isinstance(value, int) else value
        )

    for row in [header, ["---"] * len(header), *rows]:
        print(f"| {' | '.join(map(cell, row))} |")
    print(flush=True)


def _report_false_alarms(truths, share):
    tallies = {
        n: false_alarms(truths, n, round(RUNS[n] * share), round(NULL_RUNS.get(n, 0) * share)) for n in RUNS
    }
    rows = [
        [n, t.verdicts.total(), t.share("red"), t.share("amber", "red"), t.share("grey"), t.share("green")]
        for n, t in tallies.items()
    ]
    _table(["Defaults", "Runs", "Red", "Amber or red", "Grey", "Green"], rows)
    met = all(row[2] <= 0.02 and row[3] <= 0.15 for row in rows)
    rows, small = [], [tallies[n] for n in NULL_RUNS]
    for test, concern in dict.fromkeys(key[:2] for t in small for key in t.rejected):
        rates = [
            [np.mean(seen) for key, seen in t.rejected.items() if key[:2] == (test, concern)] for t in small
        ]
        met &= all(rate <= 0.075 for by_weight in rates for rate in by_weight)
        alarms = max(t.alarms[test] / t.verdicts.total() for t in tallies.values())
        cells = (" / ".join(f"{rate:.1%}" for rate in by_weight) for by_weight in rates)
        rows.append([f"`{test}`", concern.replace("_", " "), *cells, alarms])
    _table(["Test", "Against", *NULL_RUNS, "Amber or red"], sorted(rows))
    return met


def _report_power(truths, share):
    rows = []
    for fault in truths.FAULTS:
        *rates, tests = power(truths, fault, round(FAULT_RUNS * share))
        by_test = ", ".join(f"{test.partition('.')[2]} {rate:.0%}" for test, rate in tests.items())
        rows.append([fault, *rates, by_test])
    _table(["Fault", "Right family", "And named first", "Overall", "By test"], rows)
    return all(row[2] >= 0.9 for row in rows)


def _report_cycles(share):
    rows, names = [], ["bad year", "new shortfall", "too early to tell", "lasting bias"]
    for n, bias in ((200, 0.0), (2_000, 0.0), (2_000, 0.05)):
        *rejects, readings = cycles(n, round(CYCLE_RUNS * share), bias)
        rows.append([n, f"{bias * 100:g} points", *rejects, *(readings.get(name, 0.0) for name in names)])
    _table(["Defaults a year", "Bias", "Multi-year test", "t-test", *map(str.capitalize, names)], rows)
    return all(row[2] <= 0.075 for row in rows[:2])


def main(share=1.0, *parameters):
    met = []
    if not parameters or "untidy" in parameters:
        print("Untidy books\n")
        met += [untidy_truths.report(float(share), _table)]
    if not parameters or "overrides" in parameters:
        print("With overrides and a portfolio\n")
        books = override_books.RIGHT, override_books.RIGHT_WITH_LESS, override_books.WRONG
        met += [untidy_truths.report(float(share), _table, *books, leaked={})]
    if not parameters or "monitoring" in parameters:
        print("Monitoring\n")
        met += [monitoring_books.report(float(share), _table)]
    if not parameters or "lgd" in parameters:
        print("LGD\n")
        met += [_report_power(lgd_truths, float(share)), _report_cycles(float(share))]
        met += [_report_false_alarms(lgd_truths, float(share))]
    if not parameters or "pd" in parameters:
        print("PD\n")
        met += [_report_power(pd_truths, float(share)), _report_false_alarms(pd_truths, float(share))]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))

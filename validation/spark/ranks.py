"""The rank statistics of a book whose distinct pairs of estimate and outcome are too many to fetch.

CLAR, gAUC and bucket accuracy only ask on which side of a few cuts each outcome lies. So outcomes are merged
between those cuts, and the usual code finds the same figures on the coarse cells. `midranks` has the rest.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..backtest.samples.groups import UNDATED, Part
from ..backtest.samples.ranked import Ranked, thinned
from ..backtest.samples.scale import Scale
from ..backtest.samples.summaries import Summaries
from ..records import Weight
from ..statistics.arrays import Floats
from ..statistics.cells import Cells
from ..statistics.clar import bucket_accuracy_of, outcome_marks
from ..statistics.classes import ECB_CUTS, MAX_DISTINCT, Classes, bucket
from ..statistics.ranking import Curve, concentration_curve
from . import midranks
from .running import running, slices
from .sql import DataFrame, by, grouped, inline, pick, place, sums, with_columns
from .store import Store, fetch

_PERCENTS = np.arange(1, 100) / 100


def _stretch(weight: str, marks: list[Floats]) -> str:
    """Rises with the value. A tie that holds a mark has a stretch of its own; one that ends on it has not."""
    ends = (
        f"{weight}_below / {weight}_all + 1E-11",
        f"({weight}_below + {weight}_at) / {weight}_all - 1E-11",
    )
    return " + ".join(place(end, marks, "part") for end in ends)


def _curve(steps: pd.DataFrame, weight: Weight, test: str) -> Curve | None:
    totals = steps.groupby("stretch")[[f"sum_{weight}", f"sum_{weight}_{test}"]].sum()
    if test == "adapted_cap" and "realised" in steps:  # in order of outcome it has two steps
        totals = totals.groupby(totals.iloc[:, 1] > 0).sum()
    below = np.vstack([[0.0, 0.0], totals.cumsum() / totals.iloc[:, 0].sum()])
    return thinned(concentration_curve(*below.T))


class Ranks:
    """`pairs` has year, perhaps segment, grade, predicted and realised, and the sums of each such group."""

    def __init__(self, pairs: DataFrame, store: Store, scale: Scale) -> None:
        self.store, self.scale = store, scale
        self.weights: list[Weight] = ["count", "exposure"] if "ead" in pairs.columns else ["count"]
        pairs = pairs if "segment" in pairs.columns else with_columns(pairs, segment="0")
        # Up to 20 estimates can be the classes of a part. More only count by their ECB segment.
        few = grouped(pairs, by("year", "segment"), {"few": f"count(DISTINCT predicted) <= {MAX_DISTINCT}"})
        level = f"if(few, predicted, {place('predicted', [ECB_CUTS])})"
        self.pairs = with_columns(
            pairs.join(store.keep(few).hint("broadcast"), ["year", "segment"]), level=level
        )
        mean = "sum(count * predicted) / sum(count)"
        self.figures = sums(**by(*midranks.MASSES[self.weights[-1]])) | {
            "predicted": f"least(greatest({mean}, min(predicted)), max(predicted))",
            "realised": "min(realised)",
            "size": "max(abs(realised))",
        }
        losses = sums(**{f"{w}_loss": f"{midranks.MASSES[w][1]} * realised" for w in self.weights})
        keys = by("year", "segment", "grade", "few", "level")
        self.classes = fetch(grouped(self.pairs, keys, self.figures | losses), list(keys))
        self.slices = {name: slices(pairs, name) for name in ("realised", "predicted")}
        self.done: dict[Part, tuple[dict[Weight, Cells], dict[Weight, Ranked]]] = {}

    def cells(self, part: Part) -> dict[Weight, Cells]:
        """Exact for tables of classes, and for nothing finer."""
        return self._of(part)[0]

    def ranked(self, part: Part) -> dict[Weight, Ranked]:
        return self._of(part)[1]

    def _of(self, part: Part) -> tuple[dict[Weight, Cells], dict[Weight, Ranked]]:
        if part not in self.done and len(part.of(self.classes)):
            wanted: list[Part] = [part] if self.done else list(dict.fromkeys([part, *self._asked_next(part)]))
            self._rank([each for each in wanted if len(each.of(self.classes))])
        return self.done.get(part, ({}, {}))

    def _asked_next(self, first: Part) -> list[Part]:
        """The families begin with the sample under test. Ranking what goes with it at once saves passes."""
        years = [int(year) for year in np.unique(self.classes["year"]) if UNDATED < year <= first.years[1]]
        codes = np.unique(self.classes["segment"]).tolist()
        segments = [None, *codes] if len(codes) > 1 else [None]
        if first == Part():
            own = [Part.during(None, s) for s in segments] + [Part.before(year) for year in years[-1:]]
        else:
            recent = (first.years[1], first.years[1] - 1)
            own = [part(year, s) for part in (Part.during, Part.before) for year in recent for s in segments]
        return own + [Part.during(year) for year in years]

    def _cells(self, rows: pd.DataFrame) -> dict[Weight, Cells]:
        found = Summaries("", rows.assign(year=UNDATED).sort_values("realised"), self.scale).cells(Part())
        if self.scale.own or rows["few"].all():
            return found
        return {
            w: replace(c, classes=Classes(bucket(c.levels, ECB_CUTS)[c.rank], None)) for w, c in found.items()
        }

    def _marked(self, parts: list[Part]) -> tuple[DataFrame, str]:
        """Each pair once for every part that holds it, and the expression of its stretch of outcomes."""
        cuts, marks, means = [], {w: [] for w in self.weights}, {w: [] for w in self.weights}
        for rows in (part.of(self.classes) for part in parts):
            cells = self._cells(rows)
            for weight, own in cells.items():
                marks[weight].append(np.append(1 - np.concatenate(outcome_marks(own)), _PERCENTS))
                means[weight].append(
                    rows[f"{weight}_loss"].sum() / own.weight.sum() + 1e-12 * rows["size"].max()
                )
            classes = cells["count"].classes
            upper = [
                *([] if classes.estimates is None else classes.estimates),
                *(m[-1] for m in means.values()),
            ]
            cuts.append([*ECB_CUTS, *classes.bounds, *np.nextafter(upper, np.inf)])
        keys = ["year", "segment"]
        groups = self.classes[keys].drop_duplicates()
        members = [(at, *key) for at, part in enumerate(parts) for key in part.of(groups).to_numpy()]
        rows = self.pairs.join(inline(self.pairs.sparkSession, ["part", *keys], members), keys)
        above = {f"above_{w}": f"CAST(realised > {pick(own, 'part')} AS DOUBLE)" for w, own in means.items()}
        stretch = [place("realised", cuts, "part"), *(_stretch(w, own) for w, own in marks.items())]
        return with_columns(rows.drop(*keys), **above), " + ".join(stretch)

    def _ordered(self, rows: DataFrame, value: str, terms: dict[str, str], new: dict[str, str]) -> DataFrame:
        """`rows` with the `new` columns, which are expressions on the running sums of `terms`."""
        summed = with_columns(running(rows, ["part"], value, self.slices[value], terms), **new)
        return summed.select(*dict.fromkeys([*rows.columns, *new]))

    def _rank(self, parts: list[Part]) -> None:
        (rows, stretch), terms = self._marked(parts), midranks.terms(self.weights)
        steps = sums(**{f"sum_{name}": sql for name, sql in terms.items()})
        new = midranks.from_order("perfect", self.weights) | {"stretch": stretch, "tie": "count_at"}
        first = self.store.keep(self._ordered(rows, "realised", terms, new))
        keys = by("part", "stretch", "grade", "few", "level")
        outcomes = fetch(grouped(first, keys, self.figures | steps | {"tie": "max(tie)"}), list(keys))

        ranks, moved = midranks.through_ranks("perfect")
        stretch = " + ".join(_stretch(weight, [_PERCENTS] * len(parts)) for weight in self.weights)
        new = midranks.from_order("model", self.weights) | {"stretch": stretch, "by_estimate": moved}
        second = self._ordered(first.drop("grade", "few", "level", "tie"), "predicted", terms | ranks, new)
        estimates = fetch(grouped(self.store.keep(second), by("part", "stretch"), steps))
        self.store.cache.release(first)

        ranks, moved = midranks.through_ranks("model")
        third = self._ordered(second, "realised", ranks, {"by_outcome": moved})
        found = fetch(grouped(third, by("part"), midranks.figures(self.weights)))
        self.store.cache.release(second)
        for at, part in enumerate(parts):
            self.done[part] = self._results(*(t.loc[t["part"] == at] for t in (outcomes, estimates, found)))

    def _results(
        self, outcomes: pd.DataFrame, estimates: pd.DataFrame, found: pd.DataFrame
    ) -> tuple[dict[Weight, Cells], dict[Weight, Ranked]]:
        outcomes = outcomes.assign(realised=outcomes.groupby("stretch")["realised"].transform("min"))
        cells, ranked = self._cells(outcomes), {}
        for weight, own in cells.items():
            coarse = Ranked.of(own, by_count=weight == "count")
            flat = coarse.flat and bool(outcomes["few"].all())
            measures, state = dict(coarse.measures), {"constant": own.constant, "flat": flat}
            for test, size in (("gini", outcomes["size"].max()), ("adapted_cap", 1.0)):
                exact = midranks.gini(found, f"{weight}_{test}", size, **state)
                if exact.statistic is not None:
                    model, perfect = (_curve(steps, weight, test) for steps in (estimates, outcomes))
                    exact = replace(exact, curve=model, perfect_curve=perfect)
                measures[f"performance.{test}"] = exact
            if weight == "count":
                measures["performance.spearman"] = midranks.spearman(found, **state)
            ranked[weight] = replace(
                coarse,
                measures=measures,
                flat=flat,
                varied=coarse.size * (1 - outcomes["tie"].max() / own.count.sum()),
                accuracy=None if flat or own.classes.size < 2 else bucket_accuracy_of(own),
            )
        return cells, ranked

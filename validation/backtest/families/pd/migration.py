"""The ECB's z-tests of the migration matrix."""

import numpy as np
from scipy.special import ndtr

from ....records import column
from ....results import Description
from ....statistics.arrays import Floats, cross_total
from ....statistics.default_rates import neighbour_z
from ....verdicts.judging import Measurement, not_run, undefined
from ...samples.groups import Part
from ...samples.obligors import PdSample
from ...samples.snapshots import Moves
from .. import transition
from ..definitions import Test

Z_TEST = "transition.z_test"


def migrations(sample: PdSample, moves: Moves, year: int | None) -> tuple[list[str], Floats]:
    """The grades; and obligors by starting grade and by grade a year on, and then in default and gone."""
    names, tally = transition.on_the_years_scale(sample, year, Part.during(year).of(moves.groups))
    start, end, count = (tally.loc[tally["grade"] >= 0, key].to_numpy() for key in ("grade", "end", "count"))
    size = len(names)
    return names, cross_total(start, np.where(end < 0, size - 1 - end, end), count, (size, size + 2))


def _z_tests(sample: PdSample) -> Measurement:
    if needs := transition.needs(sample):
        return not_run(Z_TEST, needs)
    assert sample.portfolio is not None
    names, table = migrations(sample, sample.portfolio.moves, sample.transition_year)
    z, n = neighbour_z(table[:, :-2], table.sum(axis=1)), round(table.sum())
    if np.isnan(z).all():
        return undefined(Z_TEST, {}, "count", n, "No share can be compared with its neighbour.")
    start, end = np.unravel_index(np.nanargmin(z), z.shape)
    lowest, pvalues = float(z[start, end]), ndtr(z)
    details = {"grades": names, "z": z, "pvalues": pvalues, "cells": int(np.isfinite(z).sum())}
    details["significant"] = int((pvalues < 0.05).sum())
    text = f"The lowest z is {lowest:.2f}, for moves from grade {names[start]} to {names[end]}."
    return Measurement(Z_TEST, {}, "count", n, lowest, float(ndtr(lowest)), text, details, judged=False)


_DESCRIPTION = Description(
    title="z-tests of the migration matrix",
    question="Is each move rarer than its neighbour nearer the diagonal?",
    method="The ECB's test for each cell, on shares of all who started in the grade, defaulters and "
    "leavers included. A small p means the longer move is the more frequent. The lowest z is given "
    "here with its plain p; the test of monotony judges the same cells, adjusted for their number. "
    "The ECB annex lists every cell.",
    statistic="Lowest z",
    unit="ratio",
    columns=[column("cells", "Cells tested", "count"), column("significant", "With p under 0.05", "count")],
)
TESTS = (Test(Z_TEST, ("pd",), lambda sample: [_z_tests(sample)], _DESCRIPTION),)

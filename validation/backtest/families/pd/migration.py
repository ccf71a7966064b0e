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
from .. import transition
from ..definitions import Test

Z_TEST = "transition.z_test"


def migrations(sample: PdSample) -> Floats:
    """Obligors by starting grade, and by grade a year on; the last two columns are default and exit."""
    assert sample.portfolio is not None
    moves, size = Part.during(sample.transition_year).of(sample.portfolio.moves.groups), len(sample.scale)
    start, end, count = (
        moves.loc[moves["grade"] >= 0, name].to_numpy() for name in ("grade", "end", "count")
    )
    return cross_total(start, np.where(end < 0, size - 1 - end, end), count, (size, size + 2))


def _z_tests(sample: PdSample) -> Measurement:
    if needs := transition.needs(sample):
        return not_run(Z_TEST, needs)
    table = migrations(sample)
    z, names, n = neighbour_z(table[:, :-2], table.sum(axis=1)), sample.scale.names, round(table.sum())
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

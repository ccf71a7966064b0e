"""Lays out charts. The result is plain geometry and text, for the page's SVG and the Word file's images.

A path has only the commands M and L, in absolute coordinates.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from ..validation.exhibits import BarChart, Exhibit, HeatMap, IntervalChart, LineChart, Series
from ..validation.records import Unit
from .axes import Axis, fitted, width
from .formats import shown

WIDTH, _HEIGHT, _LEFT, _TOP = 440, 262, 54, 10
_TREND_HEIGHT = 205
_ROW = 24
_COLOURS = 6
_MAX_CATEGORIES = 50  # past this a chart is shown as its table


@dataclass(frozen=True)
class Shape:
    tag: str
    style: str
    attributes: Mapping[str, object]
    text: str = ""


@dataclass
class Drawing:
    height: float
    alternative: str
    legend: list[tuple[str, str, str]]  # the kind of mark, its style and its name
    shapes: list[Shape] = field(default_factory=list)
    width: float = WIDTH

    def add(self, tag: str, style: str, **attributes: object) -> None:
        self.shapes.append(Shape(tag, style, attributes))

    def line(self, style: str, x1: float, y1: float, x2: float, y2: float) -> None:
        self.add("path", style, d=f"M{x1:g} {y1:g}L{x2:g} {y2:g}")

    def diamond(self, style: str, x: float, y: float) -> None:
        corners = ((x, y - 5.5), (x + 5.5, y), (x, y + 5.5), (x - 5.5, y))
        self.add("path", f"diamond {style}", d="M" + "L".join(f"{a:g} {b:g}" for a, b in corners) + "z")

    def text(self, text: str, x: float, y: float, style: str = "middle", turn: int = 0) -> None:
        x, y = round(x, 1), round(y, 1)
        place = {"x": x, "y": y} | ({"transform": f"rotate({turn} {x} {y})"} if turn else {})
        self.shapes.append(Shape("text", style, place, text))

    def value_axis(self, axis: Axis, title: str) -> None:
        for value, text in axis.ticks:
            self.line("zero" if value == 0 else "grid", _LEFT, axis(value), WIDTH - 14, axis(value))
            self.text(text, _LEFT - 6, axis(value) + 4, "end")
        self.text(fitted(title, axis.start + 30), 12, (axis.start + axis.end) / 2, "middle title", -90)


def half_width(exhibit: Exhibit) -> bool:
    if isinstance(exhibit, HeatMap):
        return len(exhibit.columns) <= 7 and sum(map(width, exhibit.columns)) <= 380
    if isinstance(exhibit, BarChart | IntervalChart):
        return len(exhibit.categories) <= _MAX_CATEGORIES
    return isinstance(exhibit, LineChart)


def _styles(series: Sequence[Series]) -> list[str]:
    """Series differ by dash or shape as well as by colour."""
    seen = {True: 0, False: 0}
    styles = []
    for one in series:
        styles.append(f"g{seen[True] % 2}" if one.guide else f"s{seen[False] % _COLOURS}")
        seen[one.guide] += 1
    return styles


def _values(series: Sequence[Series]) -> list[float | None]:
    return [value for one in series for value in (*one.y, *one.low, *one.high)]


def _spoken(name: str, places: Sequence[str], values: Sequence[float | None], unit: Unit) -> str:
    pairs = [
        f"{shown(value, unit)} at {place}"
        for place, value in zip(places, values, strict=False)
        if value is not None
    ]
    return f"{name}: {', '.join(pairs if len(pairs) <= 12 else [*pairs[: -1 : len(pairs) // 6], pairs[-1]])}."


def _runs(*columns: Sequence[float | None]) -> Iterator[list[tuple[float, ...]]]:
    """Stretches without a missing value, so that no line bridges a gap."""
    for complete, rows in groupby(zip(*columns, strict=False), key=lambda row: None not in row):
        if complete:
            yield [tuple(value or 0.0 for value in row) for row in rows]


def lines(chart: LineChart, limits: Mapping[str, float] | None = None) -> Drawing:
    limits, styles = limits or {}, _styles(chart.series)
    spoken = (
        _spoken(
            s.name,
            [shown(int(x) if chart.x_unit == "text" else x, chart.x_unit) for x in s.x],
            s.y,
            chart.y_unit,
        )
        for s in chart.series
        if not s.guide
    )
    legend = [("line", style, one.name) for one, style in zip(chart.series, styles, strict=True)]
    legend += [("line", f"limit-{colour}", f"{colour.capitalize()} limit") for colour in limits]
    height = _TREND_HEIGHT if chart.x_unit == "text" else _HEIGHT
    drawing = Drawing(height, " ".join([f"{chart.title}.", *spoken]), legend)
    x = Axis.over(
        (value for one in chart.series for value in one.x),
        _LEFT,
        WIDTH - 14,
        chart.x_unit,
        6 if chart.x_unit == "text" else 5,
    )
    y = Axis.over([*_values(chart.series), *limits.values()], height - 42, _TOP, chart.y_unit)
    drawing.value_axis(y, chart.y_label)
    for value, text in x.ticks:
        drawing.line("zero", x(value), y.start, x(value), y.start + 4)
        drawing.text(text, x(value), y.start + 17)
    drawing.text(fitted(chart.x_label, WIDTH - _LEFT), (x.start + x.end) / 2, height - 6, "middle title")
    for one, style in zip(chart.series, styles, strict=True):
        for run in _runs(one.x, one.low, one.high):
            edge = [(a, b) for a, b, _ in run] + [(a, c) for a, _, c in reversed(run)]
            drawing.add("polygon", f"band {style}", points=" ".join(f"{x(a):g},{y(b):g}" for a, b in edge))
    for colour, limit in limits.items():
        drawing.line(f"line limit-{colour}", x.start, y(limit), x.end, y(limit))
    for one, style in reversed(list(zip(chart.series, styles, strict=True))):
        for run in _runs(one.x, one.y):
            drawing.add("polyline", f"line {style}", points=" ".join(f"{x(a):g},{y(b):g}" for a, b in run))
            for a, b in run if len(run) == 1 or (len(one.x) <= 15 and not one.guide) else []:
                drawing.add("circle", f"dot {style}", cx=x(a), cy=y(b), r=2.4)
    return drawing


def bars(chart: BarChart) -> Drawing:
    styles, names = _styles(chart.series), chart.categories
    slot = (WIDTH - 14 - _LEFT) / max(len(names), 1)
    widest = max(map(width, names), default=0)
    slanted = widest > slot - 2
    below = 30 + (min(widest, 125) * 0.72 + 10 if slanted else 12)
    spoken = (_spoken(one.name, names, one.y, chart.unit) for one in chart.series)
    legend = [("box", style, one.name) for one, style in zip(chart.series, styles, strict=True)]
    drawing = Drawing(round(_HEIGHT - 42 + below), " ".join([f"{chart.title}.", *spoken]), legend)
    y = Axis.over([0.0, *_values(chart.series)], _HEIGHT - 42, _TOP, chart.unit)
    drawing.value_axis(y, chart.y_label)
    thick = min(slot * 0.76 / max(len(chart.series), 1), 30)
    for at, name in enumerate(names):
        centre = _LEFT + slot * (at + 0.5)
        for place, (one, style) in enumerate(zip(chart.series, styles, strict=True)):
            if (value := one.y[at]) is not None:
                top, bottom = sorted((y(value), y(0)))
                left = round(centre + thick * (place - len(styles) / 2), 1)
                drawing.add(
                    "rect",
                    f"box {style}",
                    x=left,
                    y=top,
                    width=round(thick * 0.92, 1),
                    height=round(bottom - top, 1),
                )
        if not slanted:
            drawing.text(name, centre, y.start + 17)
        elif at % max(1, round(13 / slot + 0.3)) == 0:
            drawing.text(fitted(name, min(125, centre * 1.4)), centre + 3, y.start + 12, "end", -45)
    drawing.text(
        fitted(chart.x_label, WIDTH - _LEFT), (_LEFT + WIDTH) / 2, drawing.height - 6, "middle title"
    )
    return drawing


def intervals(chart: IntervalChart) -> Drawing:
    styles, names = _styles(chart.series), chart.categories
    row = _ROW * 1.4 if len(names) <= 6 else _ROW if len(names) <= 12 else 17
    bottom, left = 22 + row * len(names), min(max(map(width, [*names, chart.category_label])), 150) + 12
    flagged = any(verdict in ("amber", "red") for verdict in chart.verdicts)
    spoken = (_spoken(one.name, names, one.y, chart.unit) for one in chart.series)
    legend = [
        ("diamond" if one.guide else "dot", style, one.name)
        for one, style in zip(chart.series, styles, strict=True)
    ]
    drawing = Drawing(round(bottom + 40), " ".join([f"{chart.title}.", *spoken]), legend)
    # One tiny group's huge interval must not squeeze all the others, so it runs off the axis instead.
    centres = [value for one in chart.series for value in one.y if value is not None] or [0.0]
    reach = (
        max(max(centres) - min(centres), 0.25 if chart.unit in ("percent", "points") else float("inf")) * 0.6
    )
    floor = 0.0 if chart.unit == "percent" and min(centres) >= 0 else min(centres) - reach
    ceiling = min(
        max(centres) + reach, 1.0 if chart.unit == "percent" and max(centres) <= 1 else float("inf")
    )
    values = [min(max(v, floor), ceiling) for v in _values(chart.series) if v is not None]
    x = Axis.over(values + [0.0] * chart.zero_line, left, WIDTH - (52 if flagged else 18), chart.unit)
    for value, text in x.ticks:
        drawing.line("zero" if value == 0 and chart.zero_line else "grid", x(value), 20, x(value), bottom)
        drawing.text(text, x(value), bottom + 15)
    drawing.text(fitted(chart.category_label, 150), left - 8, 13, "end title")
    drawing.text(fitted(chart.value_label, WIDTH - left), (x.start + x.end) / 2, bottom + 34, "middle title")
    solid = [style for one, style in zip(chart.series, styles, strict=True) if not one.guide]
    for at, name in enumerate(names):
        middle = round(22 + row * (at + 0.5), 1)
        drawing.text(fitted(name, 150), left - 8, middle + 4, "end")
        if chart.verdicts and chart.verdicts[at] in ("amber", "red"):
            drawing.text(chart.verdicts[at].capitalize(), x.end + 8, middle + 4, f"flag {chart.verdicts[at]}")
        for one, style in zip(chart.series, styles, strict=True):
            y = middle if one.guide else round(middle + 6 * (solid.index(style) - (len(solid) - 1) / 2), 1)
            if one.low and (low := one.low[at]) is not None and (high := one.high[at]) is not None:
                ends = [x(end) for end in (low, high) if x.low <= end <= x.high]
                caps = "".join(f"M{end:g} {y - 4:g}L{end:g} {y + 4:g}" for end in ends)
                drawing.add("path", f"whisker {style}", d=f"M{x(low):g} {y:g}L{x(high):g} {y:g}{caps}")
            if (value := one.y[at]) is not None and one.guide:
                drawing.diamond(style, x(value), y)
            elif value is not None:
                drawing.add("circle", f"dot {style}", cx=x(value), cy=y, r=3.8)
    return drawing


def shades(chart: HeatMap) -> list[list[tuple[str, str]]]:
    """Each cell's text and class."""
    largest = max((abs(value) for row in chart.values for value in row if value is not None), default=0) or 1
    largest = max(largest, 0.15) if chart.unit == "points" else largest  # so that noise stays pale
    dense = len(chart.columns) > 12

    def cell(value: float | None, on_diagonal: bool) -> tuple[str, str]:
        if value is None:
            return "", ""
        text = shown(value, chart.unit)
        if dense and chart.unit == "percent":
            text = f"{value * 100:.0f}" if value >= 0.005 else "<1"
        depth = round(5 * (abs(value) / largest) ** (1 if chart.unit == "points" else 0.5))
        hue = "w" if chart.unit == "points" and value > 0 else "h"
        return text if value or chart.unit == "points" else "·", f"{hue}{depth}" + " d" * on_diagonal

    return [
        [cell(value, chart.diagonal and i == j) for j, value in enumerate(row)]
        for i, row in enumerate(chart.values)
    ]

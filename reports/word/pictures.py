"""The page's charts as PNG images, from the same geometry."""

import io
import re
import warnings
from functools import cache
from typing import Any

import matplotlib.style
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon, Rectangle

from ...errors import warn
from ..axes import fitted, width
from ..charts import Drawing, Shape
from ..extent import LEGEND_ROW
from ..palette import AXIS, GRID, INK, SOFT, STROKES, TONES, Stroke
from ..words import printable

_PIXELS = 2.2  # to a unit of the chart, which is one point here
_SIZE = 11.5
_RULES = {"grid": Stroke(GRID, (), 1), "zero": Stroke(AXIS, (), 1)}
# For scripts that matplotlib's own font lacks.
_FALLBACKS = ("Microsoft YaHei", "Malgun Gothic", "Noto Sans CJK SC", "Noto Sans CJK JP", "Arial Unicode MS")


@cache
def _fonts() -> list[str]:
    installed = set(font_manager.get_font_names())
    return [name for name in ("Calibri", "Carlito", "DejaVu Sans", *_FALLBACKS) if name in installed]


def _pairs(numbers: object) -> list[tuple[float, float]]:
    values = [float(each) for each in re.findall(r"-?[\d.]+(?:e[+-]?\d+)?", str(numbers))]
    return list(zip(values[::2], values[1::2], strict=True))


def _text(axes: Axes, shape: Shape) -> None:
    styles, place = shape.style.split(), shape.attributes
    turn = re.match(r"rotate\((-?\d+)", str(place.get("transform", "")))
    axes.text(
        float(str(place["x"])),
        float(str(place["y"])),
        printable(shape.text),
        color=TONES[styles[-1]].ink if "flag" in styles else INK if "title" in styles else SOFT,
        fontsize=_SIZE + 1.5 * (_fonts()[0] != "DejaVu Sans"),  # Calibri runs small
        fontfamily=_fonts(),
        ha="center" if "middle" in styles else "right" if "end" in styles else "left",
        rotation=-int(turn[1]) if turn else 0,
        rotation_mode="anchor",
        parse_math=False,  # a label with two dollar signs is no formula
    )


def _mark(axes: Axes, shape: Shape) -> None:
    kind, *_, name = shape.style.split() * 2
    stroke = STROKES.get(name) or _RULES[name]
    place: dict[str, Any] = dict(shape.attributes)
    solid: dict[str, Any] = {"facecolor": stroke.colour, "linewidth": 0}
    if shape.tag == "circle":
        axes.add_artist(Circle((place["cx"], place["cy"]), place["r"], **solid))
    elif shape.tag == "rect":
        axes.add_artist(Rectangle((place["x"], place["y"]), place["width"], place["height"], **solid))
    elif shape.tag == "polygon":
        axes.add_artist(Polygon(_pairs(place["points"]), alpha=0.12, **solid))
    else:
        stroke = {"whisker": Stroke(stroke.colour, (), 1.5), "diamond": Stroke(INK, (), 1.3)}.get(
            kind, stroke
        )
        dash = (0, tuple(length / stroke.width for length in stroke.dash)) if stroke.dash else "solid"
        line: dict[str, Any] = {"edgecolor": stroke.colour, "linewidth": stroke.width, "linestyle": dash}
        for stretch in filter(None, str(place.get("d") or place["points"]).split("M")):
            axes.add_artist(Polygon(_pairs(stretch), closed=kind == "diamond", fill=False, **line))


def _legend(drawing: Drawing) -> Drawing:
    """It stands above the chart, where the heights are negative."""
    places, x, row = [], 8.0, 0
    for mark, style, name in drawing.legend if len(drawing.legend) > 1 else []:
        name = fitted(name, drawing.width - 40)
        if x + 26 + width(name) > drawing.width and x > 8:
            x, row = 8.0, row + 1
        places.append((mark, style, name, x, row))
        x += 26 + width(name) + 6
    legend = Drawing(LEGEND_ROW * (row + 1) if places else 0, "", [])
    for mark, style, name, x, row in places:
        y = LEGEND_ROW * (row + 0.5) - legend.height
        legend.text(name, x + 26, y + 4, "start")
        if mark == "line":
            legend.line(f"line {style}", x, y, x + 22, y)
        elif mark == "box":
            legend.add("rect", f"box {style}", x=x + 8, y=y - 5, width=12, height=10)
        elif mark == "dot":
            legend.add("circle", f"dot {style}", cx=x + 15, cy=y, r=3.8)
        else:
            legend.diamond(style, x + 15, y)
    return legend


def png(drawing: Drawing) -> io.BytesIO:
    legend, image = _legend(drawing), io.BytesIO()
    # The user's own matplotlib settings must not reach a report.
    with matplotlib.style.context("default"), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure = Figure((drawing.width / 72, (drawing.height + legend.height) / 72), dpi=72 * _PIXELS)
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, drawing.width), ylim=(drawing.height, -legend.height))
        axes.set_axis_off()
        for shape in (*legend.shapes, *drawing.shapes):
            (_text if shape.tag == "text" else _mark)(axes, shape)
        figure.savefig(image, format="png", metadata={"Software": None})
    if any("missing from" in str(each.message) for each in caught):
        warn("A chart in report.docx has letters for which no font is installed. report.html shows them.")
    return image

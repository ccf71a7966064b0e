"""The colours and strokes that the page and the Word file share."""

from typing import NamedTuple

INK, SOFT, BRAND, RULE, WASH = "#1c2430", "#525d6b", "#14365c", "#d5dae1", "#f4f6f9"
GRID, AXIS = "#e6e9ee", "#8791a0"


class Tone(NamedTuple):
    """A verdict has a word and a shape as well as a colour."""

    ink: str
    tint: str
    mark: str


class Stroke(NamedTuple):
    colour: str
    dash: tuple[float, ...] = ()
    width: float = 1.9


TONES = {
    "green": Tone("#1b6334", "#e4f2e7", "●"),
    "amber": Tone("#855500", "#fdf1d3", "▲"),
    "red": Tone("#a6231a", "#fbe3e0", "■"),
    "grey": Tone("#4d5661", "#eceef1", "○"),
    "info": Tone("#4d5661", WASH, ""),
}
STROKES = {
    "s0": Stroke("#14508c"),
    "s1": Stroke("#2a9d9b", (6, 3)),
    "s2": Stroke("#7a4fa3", (2, 2)),
    "s3": Stroke("#b8622a", (9, 3, 2, 3)),
    "s4": Stroke("#5a7d2a", (12, 3)),
    "s5": Stroke("#b04a7c", (4, 4)),
    "g0": Stroke("#9aa5b4", (), 1.3),
    "g1": Stroke("#6c7786", (2, 3), 1.3),
    "limit-amber": Stroke("#cf9412", (9, 4), 1.2),
    "limit-red": Stroke(TONES["red"].ink, (2, 3), 1.2),
}
_COOL = ("#f7f8fa", "#e6eef7", "#c9dbee", "#9fbfe0", "#3a70a8", "#1b4a7d")
_WARM = ("#f7f8fa", "#fbeee6", "#f6d6c3", "#eeb397", "#b5532c", "#8f3317")
# The fill and the ink of a matrix's cell.
SHADES = {
    f"{hue}{depth}": (fill, "#ffffff" if depth > 3 else INK)
    for hue, fills in (("h", _COOL), ("w", _WARM))
    for depth, fill in enumerate(fills)
}

"""How each unit is written, on the page and in the workbook."""

from typing import Any

from ..validation.records import Unit

MINUS = "−"
EXCEL_FORMATS: dict[str, str] = {
    "count": "#,##0",
    "number": "0.000",
    "ratio": "0.00",
    "percent": "0.0%",
    "rate": "0.00%",
    "points": "+0.0%;-0.0%;0.0%",
    "money": "#,##0",
    "pvalue": "0.0000",
    "variance": "0.000000",
}
_PATTERNS = {
    "count": ",.0f",
    "number": ",.3f",
    "ratio": ",.2f",
    "percent": ",.1%",
    "rate": ",.2%",
    "money": ",.0f",
    "pvalue": ".3f",
    "variance": ",.6f",
}


def is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def shown(value: Any, unit: Unit = "text") -> str:
    if value is None or value == "":
        return "–"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(shown(item, unit) for item in value)
    if not is_number(value) or unit in ("text", "verdict"):
        return str(value)
    if unit == "pvalue" and value < 0.001:
        return "<0.001"
    if unit == "rate" and 0 < abs(value) < 0.001:  # the best grades' PDs are a few basis points
        return f"{value:z.3%}".replace("-", MINUS)
    text = f"{value * 100:+z,.1f}" if unit == "points" else format(value, "z" + _PATTERNS[unit])
    return "0.0" if text == "+0.0" else text.replace("-", MINUS)


def tick(value: float, unit: Unit) -> str:
    """As short as an axis allows."""
    if unit in ("percent", "rate", "points"):
        text = f"{value * 100:z.6g}" + "%" * (unit != "points")
    else:
        size, suffix = next(
            ((s, x) for s, x in ((1e9, "bn"), (1e6, "m"), (1e3, "k")) if abs(value) >= s), (1, "")
        )
        text = f"{value:z.6g}" if unit == "text" else f"{value / size:z.6g}{suffix}"
    return text.replace("-", MINUS)

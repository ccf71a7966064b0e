"""Numbers and lists as they stand in a sentence."""

import re
from collections.abc import Iterable, Mapping


def points(gap: float) -> str:
    return f"{abs(gap) * 100:.{2 if 5e-5 <= abs(gap) < 5e-3 else 1}f} points"


def rate(value: float) -> str:
    """A PD or a default rate, which may be a few basis points."""
    return f"{value:.{3 if 0 < value < 1e-3 else 2}%}"


def money(amount: float) -> str:
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(amount) >= size * 0.9995:
            return f"{abs(amount) / size:,.1f} {word}"
    return f"{abs(amount):,.0f}" if abs(amount) >= 100 else f"{abs(amount):.2f}"


def counted(n: float, noun: str, plural: str = "") -> str:
    return f"{n:,.0f} {noun if round(n) == 1 else plural or noun + 's'}"


def listed(items: Iterable[object], most: int = 6) -> str:
    words = [str(item) for item in items]
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def scope_name(scope: Mapping[str, str]) -> str:
    """Such as "grade 2", "grades 3 and 4" or "the whole sample"."""
    if "next_grade" in scope:
        return f"grades {scope['grade']} and {scope['next_grade']}"
    return ", ".join(f"{key.replace('_', ' ')} {value}" for key, value in scope.items()) or "the whole sample"


def place(scope: Mapping[str, str]) -> str:
    """Such as "in grade 2, 3 years after default"."""
    age = scope.get("years_in_default")
    rest = {key: value for key, value in scope.items() if key != "years_in_default"}
    if age is None:
        return f"in {scope_name(rest)}"
    when = "at default" if age == "0" else f"{counted(int(age), 'year')} after default"
    return f"in {scope_name(rest)}, {when}" if rest else when


def with_acronyms(text: str) -> str:
    return re.sub(
        r"(?i)\b(lgd|pd|ccf|ead|elbe|rwa|psi|c?ltv|sme)\b", lambda match: match.group().upper(), text
    )


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]

import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"


@pytest.mark.parametrize(
    ("name", "verdicts"),
    [
        ("lgd", ["green"]),
        ("pd", ["red"]),
        ("ccf", ["red"]),
        ("ead", ["green"]),
        ("in_default", ["red", "red"]),
    ],
)
def test_the_example_gives_the_verdict_that_it_was_built_for(name, verdicts, capsys):
    runpy.run_path(str(EXAMPLES / f"{name}_backtest.py"))
    said = [line for line in capsys.readouterr().out.splitlines() if " backtest: " in line]
    assert [line.split(": ")[1].partition(".")[0] for line in said] == verdicts

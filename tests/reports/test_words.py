"""No report shows an identifier where words belong. The kinds of report are those of the demo's README."""

import re
import shlex
import shutil
from html import unescape
from pathlib import Path

import docx
import pandas as pd
import pytest

from creditproof.governance.ledger import events
from creditproof.governance.ledger.obstacles import WAIVABLE
from creditproof.models.kinds import kinds
from creditproof.reports.words import in_words, value_in_words

LEDGER_KINDS = re.findall(r'kind: Literal\["(.+?)"\]', Path(events.__file__).read_text(encoding="utf-8"))
OUR_CODES = "|".join(code for code in (*WAIVABLE, *LEDGER_KINDS, *kinds()) if "-" in code)
IDENTIFIER = re.compile(
    rf"\b[a-z][a-z0-9]*(?:_[a-z0-9]+)+\b|\b(?:{OUR_CODES})\b|\b(?:True|False|nan|NaN)\b|\{{'|\['"
    r"|\b[a-z]{3,}\.(?!(?:csv|xlsx|html|json|toml|parquet|sas)\b)[a-z]{3,}\b"
)
# These annexes are there to say which keys and columns, by their names, a run used.
NAMING = ("checks", "own-checks", "policy", "mapping")


def page_texts(path):
    """All that shows once every fold is open, less the names that are set apart as things to type."""
    page = re.sub(r"(?s)<head>.*?</head>|<code>.*?</code>", " ", path.read_text(encoding="utf-8"))
    page = re.sub(rf'(?s)<section id="(?:{"|".join(NAMING)})".*?</section>', "", page)
    return [unescape(text) for text in re.split("<[^>]+>", page)]


def word_texts(path):
    texts, is_naming = [], False
    for paragraph in docx.Document(path).element.xpath(".//w:p"):
        if paragraph.style == "Heading1":
            is_naming = bool(re.search("(?i)annex.*(checks|policy|columns)", paragraph.text))
        texts += (
            []
            if is_naming
            else [each.text for each in paragraph.xpath(".//w:r") if each.style != "ReportCode"]
        )
    return texts


def column_names(folder):
    """The bank's own names for its columns are not ours to change."""
    lines = (path.read_text("utf-8-sig").partition("\n")[0] for path in folder.rglob("*.csv"))
    names = {name for line in lines for name in line.split(",")}
    return names | {name for path in folder.rglob("panel.parquet") for name in pd.read_parquet(path).columns}


def test_no_kind_of_report_shows_an_identifier(cli, demo, tmp_path):
    shutil.copytree(demo, tmp_path, dirs_exist_ok=True)
    blocks = re.findall(r"(?s)```sh\n(.*?)```", Path("README.md").read_text(encoding="utf-8"))
    lines = [*"".join(blocks).splitlines(), "creditproof backtest models.toml --out out/all"]
    for words in filter(None, map(shlex.split, lines)):
        # The demo has made the first two already, and the others draw no report.
        if not {"backtest.toml", "out/drawn-again", "evidence", "audit", "score", "check"} & set(words):
            assert cli(*words[1:]).code == 0, words
    theirs, found, suites = column_names(tmp_path), set(), set()
    for path in [*tmp_path.rglob("report.html"), *tmp_path.rglob("report.docx")]:
        suites |= set(re.findall(r'"suite": "(\w+)"', path.with_name("results.json").read_text("utf-8")))
        for text in page_texts(path) if path.suffix == ".html" else word_texts(path):
            found |= {(path.parent.name, text) for code in IDENTIFIER.findall(text) if code not in theirs}
    assert sorted(found) == []
    assert suites >= {"backtest", "change", "inventory", "fit", "capital", "workout", "ratings", "mortgage"}


def test_every_rule_and_class_of_a_change_has_words():
    source = Path(events.__file__).parents[2] / "validation/change/change_class.py"
    rules = set(re.findall(r'"([a-z]+(?:_[a-z]+)+)"', source.read_text(encoding="utf-8")))
    assert "no_trigger" in rules
    for code in (*rules, *WAIVABLE):
        assert not re.search("[_-]", value_in_words("Rule", code))


@pytest.mark.parametrize(
    "text", ["other_retail.csv", "data/add_on", "column 'real_estate'", "my_other_retail"]
)
def test_the_names_of_files_and_columns_are_left_alone(text):
    assert in_words(text) == text

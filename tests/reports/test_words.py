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
from creditproof.validation.change.names import CODES
from creditproof.validation.policy import Policy, flatten
from creditproof.validation.tables.ccf import COMMITMENTS

LEDGER_KINDS = re.findall(r'kind: Literal\["(.+?)"\]', Path(events.__file__).read_text(encoding="utf-8"))
OUR_CODES = "|".join(code for code in (*WAIVABLE, *LEDGER_KINDS, *kinds()) if "-" in code)
IDENTIFIER = re.compile(
    rf"\b[a-z][a-z0-9]*(?:_[a-z0-9]+)+\b|\b(?:{OUR_CODES})\b|\b(?:True|False|nan|NaN)\b|\{{'|\['"
    r"|\b[a-z]{3,}\.(?!(?:csv|xlsx|html|json|toml|parquet|sas)\b)[a-z]{3,}\b"
)
# These annexes are there to say which keys and columns, by their names, a run used.
NAMING = ("checks", "own-checks", "policy", "mapping")


def page_texts(path):
    """All that shows once every fold is open, each with whether it is set apart as something to type."""
    page = re.sub(r"(?s)<head>.*?</head>|Its name in the results is <code>.*?<", "<", path.read_text("utf-8"))
    page = re.sub(rf'(?s)<section id="(?:{"|".join(NAMING)})".*?</section>', "", page)
    return [(unescape(text), tag == "code") for tag, text in re.findall("<([^>]+)>([^<]+)", page)]


def word_texts(path):
    texts, is_naming = [], False
    for paragraph in docx.Document(path).element.xpath(".//w:p"):
        if paragraph.style == "Heading1":
            is_naming = bool(re.search("(?i)annex.*(checks|policy|columns)", paragraph.text))
        if not is_naming:
            texts += [(each.text, each.style == "ReportCode") for each in paragraph.xpath(".//w:r")]
    return texts


def names_to_type():
    """A report may ask for a column or a setting by a name that the manual, the policy or a table has."""
    manual = "".join(page.read_text("utf-8") for page in (Path(__file__).parents[2] / "docs").rglob("*.md"))
    keys = {key.rpartition(".")[2] for key, _ in flatten(Policy.load().values)}
    roles = {role.name for role in COMMITMENTS.roles}
    return (set(IDENTIFIER.findall(manual)) | keys | roles) - CODES.keys()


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
    typed = theirs | names_to_type()
    for path in [*tmp_path.rglob("report.html"), *tmp_path.rglob("report.docx")]:
        suites |= set(re.findall(r'"suite": "(\w+)"', path.with_name("results.json").read_text("utf-8")))
        for text, is_typed in page_texts(path) if path.suffix == ".html" else word_texts(path):
            allowed = typed if is_typed else theirs
            found |= {(path.parent.name, text) for code in IDENTIFIER.findall(text) if code not in allowed}
    assert sorted(found) == []
    assert suites >= {"backtest", "change", "inventory", "fit", "capital", "workout", "ratings", "mortgage"}
    assert suites >= {"validation", "monitoring"}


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

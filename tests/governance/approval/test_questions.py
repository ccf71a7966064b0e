"""The questionnaire against annex I to Regulation 529/2014, and answers to that of release 0.1.0."""

import json
import re
from pathlib import Path

import pytest
import tomli_w

from creditproof.validation.change.questionnaire import questions
from creditproof.validation.policy import Policy

# The annex's points by part and section. One whose letters are all asked in one question has none here.
ANNEX = {
    ("I", "1", "material"): "1 2",
    ("I", "2", "notify_before"): "1 2 3 4",
    ("II", "1", "material"): "1a 1b 2a 2b 2c 2d 2e 2f 2g 3 4 5",
    ("II", "2", "notify_before"): "1 2a 2b 2c 2d 2e 2f 2g 2h 2i 2j 2k 3 4a 4b 4c 5a 5b 5c 6 7",
}
FIRST_RELEASE = (
    "range_of_application rating_approach default_definition exposure_classes fundamental_method "
    "cycle_assumptions external_rating collateral_type rank_order validation_verdict number_of_grades "
    "criteria estimation_method override_rules validation data_sources data_span"
)
EARLIER = dict.fromkeys(FIRST_RELEASE.split(), False)
ALL_NO = dict.fromkeys(questions(Policy.load().values), False)
TOO_LOW = "The class may be too low"


def test_every_point_of_the_annex_is_asked_in_its_class(bank):
    asked = set()
    for question in bank.do("change", "questions"):
        for part, section, points in re.findall(r"part (I+), section (\d), ([^;]+)", question["reference"]):
            number = ""
            for digit, letter in re.findall(r"(?=\d|\()(\d?)(?:\((\w)\))?", points):
                number = digit or number
                asked.add((part, section, question["class"], number + letter))
    assert asked == {(*where, point) for where, points in ANNEX.items() for point in points.split()}


def propose(bank, answers):
    Path("mine.toml").write_text(tomli_w.dumps(answers))
    bank.do("change", "withdraw", 2, "--reason", "Again", "--key", "owner")
    measured = ("--portfolio", "book.csv", "--total-rwa", "1e6", "--answers", "mine.toml")
    done = bank.cli("change", "propose", "lgd/2", "--reason", "Again", *measured, "--key", "owner")
    assert done.code == 0, done.err
    return bank.do("change", "show", 7, "--out", "application")["class"], done.out


def test_a_declared_trigger_is_shown_with_its_reference(bank):
    assert propose(bank, ALL_NO | {"conditional_guarantees": True})[0] == "notify_before"
    brief = bank.brief("review", 7)
    assert "count in the LGD (annex I, part II, section 2, point 2(i))." in brief and TOO_LOW not in brief
    assert "annex I, part II, section 1, point 1(b)" in Path("application/report.html").read_text("utf-8")


@pytest.mark.parametrize(("yes", "expected"), [({}, "notify_after"), ({"data_span": True}, "notify_before")])
def test_earlier_answers_keep_their_class_and_every_signer_is_warned(bank, yes, expected):
    change_class, said = propose(bank, EARLIER | yes)
    assert change_class == expected and TOO_LOW in said
    (warning,) = json.loads(Path("application/results.json").read_bytes())["warnings"][:1]
    assert all(key.replace("_", " ") in warning for key in ALL_NO.keys() - EARLIER.keys())
    assert TOO_LOW in Path("application/report.html").read_text("utf-8")
    for step, signer in (("review", "validator"), ("approve", "approver")):
        brief = bank.brief(step, 7)
        assert warning in brief and brief.count("Not answered, ") == 23
        assert "to rating systems? (annex I, part II, section 1, point 1(b))" in brief
        bank.do("change", step, 7, "--key", signer)


@pytest.mark.parametrize(
    "answers",
    [
        {key: False for key in ALL_NO if key != "rating_system_assignment"},
        EARLIER | {"slotting": False},
        {key: False for key in EARLIER if key != "data_span"},
    ],
    ids=["one new question skipped", "one new question answered", "an earlier question skipped"],
)
def test_any_other_gap_makes_the_change_material(bank, answers):
    change_class, said = propose(bank, answers)
    assert change_class == "material" and "has not answered" in said

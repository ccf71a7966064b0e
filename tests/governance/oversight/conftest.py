from pathlib import Path

import pandas as pd
import pytest
import tomli_w

from creditproof.validation.annual.reviews import TOPICS


class Year:
    """The bank of `../conftest.py` in the 2090s, so that no test depends on today's date."""

    def __init__(self, bank):
        self.bank = bank
        bank.set_clock("2091-03-01")
        self.write_reviews()

    def write_reviews(self, topics=TOPICS, grades=None, **more):
        reviews = {t: {"grade": (grades or {}).get(t, 1), "text": f"On {t}. Read with care."} for t in topics}
        Path("reviews.toml").write_text(tomli_w.dumps(reviews | more))

    def backtest(self, year=2090, shift=0.0, model="lgd/1"):
        """On the bank's own defaults, moved to `year`, with grade B's losses raised by `shift`."""
        rows = pd.read_csv("defaults.csv").assign(default_date=f"{year}-03-01")
        rows["realised_lgd"] = (rows["realised_lgd"] + shift * (rows["grade"] == "B")).clip(upper=1)
        return self.record(rows.drop(columns=[] if year else "default_date"), model)

    def record(self, rows, model="lgd/1", *options):
        rows.to_csv("year.csv", index=False)
        return self.bank.do("backtest", "year.csv", "--model", model, "--accept", "placeholders", *options)[
            "run_id"
        ]

    @staticmethod
    def signing(*runs, key="validator"):
        options = [f"--run={run}" for run in runs]
        return ("validation", "sign", "lgd", *options, "--reviews", "reviews.toml", "--key", key)

    def validate(self, *runs):
        number = self.bank.do(*self.signing(*runs))["validation"]
        return self.bank.do("validation", "accept", number, "--key", "approver")

    def model(self):
        return self.bank.do("inventory")["models"][0]


@pytest.fixture
def year(bank):
    return Year(bank)

import pytest

from creditproof.reports.report import Report
from creditproof.validation.policy import Policy
from creditproof.validation.studies.ratings.analysis import analyse
from creditproof.validation.studies.ratings.settings import RatingsSettings


@pytest.fixture(scope="session")
def described():
    """The analysis of a table, without writing a report."""

    def run(rows, policy=None, **settings):
        analysis, files = analyse(rows, RatingsSettings(**settings), Policy.load(policy))
        return Report(analysis, files=files)

    return run

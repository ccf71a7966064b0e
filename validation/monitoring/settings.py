"""The settings that decide a monitoring run's figures."""

from datetime import date

from ..backtest.settings import BacktestSettings


class MonitoringSettings(BacktestSettings):
    """Each date stands for the last snapshot on or before it."""

    since: date | None = None  # the baseline; by default the oldest snapshot
    as_of: date | None = None  # the snapshot to look at; by default the latest
    validated: date | None = (
        None  # the last validation's reference date, which is the baseline without `since`
    )

"""The annual backtests of exposures in default: ELBE and LGD in default."""

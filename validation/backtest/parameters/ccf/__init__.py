"""The annual backtests of CCF, and of EAD where it is estimated directly."""

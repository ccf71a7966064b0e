"""What makes the cases an unfair sample although each is sound, and the weights that mend it.

Each step serves every parameter that can have its fault, and notes what it finds in `backtest.fairness`. The
textbook figures are then those of the plain sample, and the verdict is that of the fair one.
"""

import numpy as np
import pytest


@pytest.fixture(scope="session")
def draw():
    """Tied estimates, outcomes with masses at 0 and 1, and heavy-tailed exposures."""

    def sample(seed, n=120, *, graded=True, outliers=True):
        rng = np.random.default_rng(seed)
        p = rng.choice([0.1, 0.2, 0.35, 0.5, 0.8], n) if graded else rng.uniform(0.02, 0.95, n).round(3)
        y = np.where(rng.random(n) < 0.5, rng.random(n) < p, rng.beta(2 * p, 2 * (1 - p)).round(2))
        if outliers:
            y[:2] = -0.1, 1.3
        return y, p, rng.lognormal(10, 1.5, n)

    return sample

"""Whether the fit finds the truth and the optimum: python benchmarks/bench_intensity_truth.py [PANELS]"""

import sys
import warnings

import numpy as np
import pandas as pd

from creditproof import ForwardIntensity
from creditproof.cli.demo.examples.insurers import insurers
from creditproof.models.nelson_siegel import Curve
from creditproof.validation.intensity.simulation import cohort_panel, fading_panel
from creditproof.validation.policy import Policy
from creditproof.validation.studies.panel.analysis import PanelSettings, analyse

SIGNS = {"x02": "negative"}


def overlapping(seed, firms=2000, constant=-2.8):
    return fading_panel(
        firms, 48, np.array([constant, 0.8, -0.6]), np.array([-2.2, -0.3, 0.4]), np.array([1, 3]), seed
    )


def humped(seed):
    default = [(-2.6, -0.8, 1.5, 1.0), (0.1, 0.9, -1.2, 0.5), (-0.2, -0.6, 0.3, 1.0)]
    other = [(-2.5, 0.5, 0.0, 2.0), (0.3, -0.6, 1.0, 1.5), (0.0, 0.2, 0.0, 1.0)]
    truth = (
        np.column_stack([Curve(r0=r0, r1=r1, r2=r2, d=d).values(36) for r0, r1, r2, d in risk])
        for risk in (default, other)
    )
    return cohort_panel(4000, *truth, seed)


def coverage(name, simulate, panels):
    covered, errors, defaults, highest = [], [], [], -np.inf
    for seed in range(panels):
        X, y, truth = simulate(seed)
        found = ForwardIntensity(36, signs=SIGNS).fit(X, y).coefficients_
        true = np.concatenate([truth[risk][:36].T.ravel() for risk in ("default", "exit")])
        covered.append((found["low"] <= true) & (true <= found["high"]))
        errors.append(found["coefficient"] - true)
        defaults.append((y["event"] == "default").sum())
        highest = max(highest, found.query("risk == 'default' and term == 'x02'")["coefficient"].max())
    shares, default = np.mean(covered, axis=1), (found["risk"] == "default").to_numpy()
    print(
        f"{name}: {np.mean(defaults):.0f} defaults; bands cover {shares.mean():.1%} "
        f"(± {shares.std() / np.sqrt(panels):.1%}), default curves "
        f"{np.mean(covered, axis=0)[default].mean():.1%}; "
        f"mean absolute error {np.abs(errors).mean():.3f}, bias "
        f"{np.abs(np.mean(errors, axis=0)).mean():.3f}; "
        f"highest value of the curve held negative {highest:.1e}",
        flush=True,
    )


def starts(seeds):
    settings = PanelSettings(recipe="insurers", classes={"dissolved": "other_exit"})
    panel = analyse(insurers(), settings, Policy.load())[1]["panel.parquet"]
    X, y = panel.iloc[:, 5:], panel[["id", "date", "event"]]
    signs = dict.fromkeys(("liquidity", "profitability"), "negative")
    values = pd.Series(
        ForwardIntensity(60, signs=signs, random_state=s).fit(X, y).log_likelihood_ for s in range(seeds)
    )
    print(
        f"Insurers, {seeds} seeds: best log-likelihood {values.max():.3f}, short by "
        f"{(values.max() - values).round(4).tolist()}"
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    coverage("Overlapping rows", overlapping, count)
    coverage("Humped curves", humped, count)
    coverage("Rare defaults", lambda seed: overlapping(seed, constant=-4.6), count)
    starts(max(count // 10, 2))

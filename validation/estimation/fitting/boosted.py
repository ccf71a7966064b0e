"""Fits gradient-boosted trees with scikit-learn, and copies them out as plain numbers."""

from typing import Any

import numpy as np
import pandas as pd

from ....errors import ServiceError
from ....models.lgd import HIGHEST_LGD
from ....models.lgd_boosted import Feature, LgdBoosted, feature_columns
from ...statistics.arrays import Floats
from .design import Fitted, effect, label_bins
from .sample import Defaults

_FOLDS = 3
_LARGEST = 1e300  # for the threshold of a split that only parts missing values from the rest


def _tree(nodes: np.ndarray) -> dict[str, Any]:
    leaf = nodes["is_leaf"].astype(bool)
    return {
        "feature": np.where(leaf, -1, nodes["feature_idx"].astype(int)).tolist(),
        "threshold": np.where(leaf, 0.0, np.minimum(nodes["num_threshold"], _LARGEST)).tolist(),
        "missing_left": nodes["missing_go_to_left"].astype(bool).tolist(),
        "left": nodes["left"].tolist(),
        "right": nodes["right"].tolist(),
        "value": np.where(leaf, nodes["value"], 0.0).round(10).tolist(),
    }


def _copied(booster: Any, features: list[Feature], drivers: pd.DataFrame, expected: Floats) -> dict[str, Any]:
    """The library has no public way to its trees, so the copy is checked against its predictions."""
    try:
        parameters = {
            "base": round(float(booster._baseline_prediction.item()), 10),
            "features": [feature.model_dump(exclude_none=True) for feature in features],
            "trees": [_tree(tree.nodes) for (tree,) in booster._predictors],
        }
        copied = LgdBoosted.model_validate(parameters).predict(drivers)["predicted_lgd"]
    except (AttributeError, ValueError) as error:
        raise ServiceError(
            f"This scikit-learn stores its trees in a way that is not known: {error}"
        ) from error
    if not np.allclose(copied, np.clip(expected, 0, HIGHEST_LGD), rtol=0, atol=1e-6):
        raise ServiceError(
            "The stored trees do not give scikit-learn's predictions, so nothing is registered."
        )
    return parameters


def boosted(sample: Defaults, drivers: pd.DataFrame) -> Fitted:
    from sklearn.ensemble import HistGradientBoostingRegressor
    from sklearn.model_selection import KFold, cross_val_predict
    from threadpoolctl import threadpool_limits

    features = [
        Feature(driver=str(name), level=level)
        for name, values in drivers.items()
        for level in ([None] if values.dtype.kind == "f" else label_bins(values, sample.least).levels)
    ]
    columns = np.column_stack(feature_columns(features, drivers))
    limits = sample.policy.limits("fit")
    booster: Any = HistGradientBoostingRegressor(
        learning_rate=max(limits.learning_rate, 1e-6),
        max_iter=max(limits.max_trees, 1),
        max_depth=max(limits.max_depth, 1),
        min_samples_leaf=sample.least,
        early_stopping=True,  # pyright: ignore[reportArgumentType]
        validation_fraction=0.2,
        random_state=0,
    )
    # One thread: several wait on each other for many times as long on a machine that is shared.
    with threadpool_limits(1, "openmp"):
        # Trees flatter themselves on their own rows, and every later backtest would show a fall.
        folds = KFold(_FOLDS, shuffle=True, random_state=0)
        held_out = np.asarray(cross_val_predict(booster, columns, sample.outcomes, cv=folds))
        expected = booster.fit(columns, sample.outcomes).predict(columns)
    parameters = _copied(booster, features, drivers, expected)
    nodes = np.concatenate([tree.nodes for (tree,) in booster._predictors])
    splits = nodes[nodes["is_leaf"] == 0]
    by_feature = np.bincount(splits["feature_idx"], splits["gain"], len(features))
    gains = pd.Series(by_feature, index=[feature.driver for feature in features]).groupby(level=0).sum()
    shares = (gains / (gains.sum() or 1.0)).reindex(drivers.columns, fill_value=0.0)
    effects = [
        effect({"driver": str(name)}, len(drivers), share, None, f"It gives {share:.0%} of the trees' gain.")
        for name, share in shares.items()
    ]
    return Fitted(parameters, effects, held_out)

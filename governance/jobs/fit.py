"""Estimates a model from data, and registers it as a version."""

from ...errors import InputError
from ...reports.report import Report
from ...validation.estimation.fitting import lgd
from ...validation.estimation.fitting.request import Estimated, Request
from ...validation.estimation.term_structure import fit as term_structure
from ...validation.recalibration import analysis as recalibration
from ...validation.recalibration.terms import Terms
from ..store.registry import register, resolve
from ..store.runs import attribute
from ..store.store import Store

_FITTERS = dict.fromkeys(lgd.FITTERS, lgd.fit) | {"pd-forward-intensity": term_structure.fit}


def _registered(store: Store, name: str, estimated: Estimated) -> tuple[Report, bool]:
    """The report, and whether the version is new."""
    version, new = register(store, name, estimated.model)
    attribute(estimated.analysis, version)
    return Report(estimated.analysis, files=estimated.files), new


def fit(name: str, kind: str, request: Request) -> tuple[Report, bool]:
    if kind not in _FITTERS:
        message = f"--kind is {kind!r}. These can be fitted: {', '.join(_FITTERS)}."
        if kind.endswith("-sklearn"):
            message += " Register your own estimator with `model import`, or creditproof.register_estimator."
        elif kind in ("pd-grades", "ccf-grades"):
            message += " Register a table of grades, and `model recalibrate` estimates their values."
        else:
            message += ' A model that runs elsewhere is registered with kind = "external".'
        raise InputError(message)
    if "horizons" in request.given and kind != "pd-forward-intensity":
        raise InputError(f"A {kind} model takes no --horizons.")
    estimated = _FITTERS[kind](kind, request)
    return _registered(Store.open(), name, estimated)


def recalibrate(reference: str, request: Request, terms: Terms) -> tuple[Report, bool]:
    """A bare name stands for the model's latest version."""
    store = Store.open()
    if not set(reference) & set("/@"):
        reference = f"{reference}/{max(store.read().versions_of(reference))}"
    old = resolve(store, reference)
    if old.model.kind == "pd-forward-intensity":
        raise InputError(f"{old} is a term structure, which is not recalibrated. Use `model fit` again.")
    if old.model.parameter in ("pd", "ccf"):
        estimated = recalibration.recalibrate(old.numbered(), request, terms)
    elif option := next(iter(terms.given()), None):
        raise InputError(f"--{option.replace('_', '-')} is for PD and CCF. An LGD model takes --margin.")
    else:
        estimated = lgd.recalibrate(old.model, request)
    estimated.analysis.facts["Recalibrated from"] = str(old)
    return _registered(store, old.name, estimated)

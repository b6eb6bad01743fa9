"""Every built-in model, by name."""

import copyreg
import pickle
from collections.abc import Callable
from typing import Any

from ..errors import InputError, unknown
from . import brass, coale_trussell, gompertz, hadwiger, pearson, peristera_kostaki, quadratic_spline, skewed
from .cubic_spline import cubic_spline
from .definition import LinearModel, Model
from .polynomials import POLYNOMIALS

DEFAULT_MODEL = "skew_logistic"
REPORTED_MODELS = (DEFAULT_MODEL, "hadwiger", "gamma")
_FAMILIES = (skewed, hadwiger, pearson, peristera_kostaki, gompertz, brass, coale_trussell, quadratic_spline)
_CURVES = [item for family in _FAMILIES for item in vars(family).values() if isinstance(item, Model)]
_MODELS = {model.name: model for model in (*_CURVES, *POLYNOMIALS, cubic_spline((15.0, 32.5, 50.0)))}
_ALIASES = {alias: model for model in _CURVES for alias in model.aliases}


def is_catalogued(model: Model) -> bool:
    """Whether this is one of ours, and not a user's model that is built alike."""
    if isinstance(model, LinearModel) and model.knots:
        return model is cubic_spline(model.knots)
    return model is _MODELS.get(model.name)


def _reduce(model: Model) -> tuple[Callable[..., Any], tuple[object, ...]]:
    """Plain pickle cannot name a function that its decorator has replaced, so ours travel by name."""
    if is_catalogued(model):
        knots = model.knots if isinstance(model, LinearModel) else ()
        return (cubic_spline, (knots,)) if knots else (find_model, (model.name,))
    import cloudpickle

    return _restore, (type(model), cloudpickle.dumps(vars(model)))


def _restore(kind: type[Model], fields: bytes) -> Model:
    return kind(**pickle.loads(fields))


copyreg.pickle(Model, _reduce)
copyreg.pickle(LinearModel, _reduce)


def catalogue() -> dict[str, Model]:
    """The built-in models by name."""
    return dict(_MODELS)


def find_model(model: str | Model) -> Model:
    if isinstance(model, Model):
        return model
    if callable(model):
        raise InputError(
            f"{getattr(model, '__name__', model)} is a bare function. Make it a model by giving each "
            "parameter's bounds: put @fastfert.curve(height=(0, 1), ...) above its definition."
        )
    known = _MODELS | _ALIASES
    name = str(model).strip().lower().replace("-", "_")
    if name not in known:
        raise unknown("model", model, known)
    return known[name]

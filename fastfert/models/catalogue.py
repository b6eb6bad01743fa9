"""Every built-in model, by name."""

import copyreg
from typing import Any

from ..errors import unknown
from . import brass, coale_trussell, gompertz, hadwiger, pearson, peristera_kostaki, quadratic_spline, skewed
from .cubic_spline import cubic_spline
from .definition import LinearModel, Model
from .polynomials import POLYNOMIALS

DEFAULT_MODEL = "skew_logistic"
_FAMILIES = (skewed, hadwiger, pearson, peristera_kostaki, gompertz, brass, coale_trussell, quadratic_spline)
_CURVES = [item for family in _FAMILIES for item in vars(family).values() if isinstance(item, Model)]
_MODELS = {model.name: model for model in (*_CURVES, *POLYNOMIALS, cubic_spline([15, 32.5, 50]))}
_ALIASES = {alias: model for model in _CURVES for alias in model.aliases}


# Plain pickle cannot name a function that its decorator has replaced, so built-ins travel by name.
def _by_name(model: Model) -> Any:
    if _MODELS.get(model.name) == model:
        return find_model, (model.name,)
    return (cubic_spline, (model.knots,)) if isinstance(model, LinearModel) else model.__reduce_ex__(4)


copyreg.pickle(Model, _by_name)
copyreg.pickle(LinearModel, _by_name)


def catalogue() -> dict[str, Model]:
    """The built-in models by name."""
    return dict(_MODELS)


def find_model(model: str | Model) -> Model:
    if isinstance(model, Model):
        return model
    known = _MODELS | _ALIASES
    name = str(model).strip().lower().replace("-", "_")
    if name not in known:
        raise unknown("model", model, known)
    return known[name]

"""How a schedule's fit can end."""

from .advice import STATUS_ADVICE

STATUSES = tuple(STATUS_ADVICE)
CONVERGED, AT_BOUND, NOT_CONVERGED, TOO_FEW_POINTS, NO_BIRTHS, INVALID_DATA = range(6)

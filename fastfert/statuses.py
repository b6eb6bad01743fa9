"""How a schedule's fit can end, and what to do about it."""

ADVICE = {
    "converged": "The best fit that the search found. Check r2 and the plot to see whether the model suits.",
    "at_bound": "The best fit within the bounds, with a parameter on one. The curve is usually sound; "
    "read the parameters with care, or choose a simpler model.",
    "not_converged": "No optimum was reached; the row holds the last point. "
    "Try --search thorough or a simpler model.",
    "too_few_points": "Fewer ages than the model has parameters. Choose a smaller model, or fix a parameter.",
    "no_births": "Every rate is zero, so there is no curve. Pool years or areas.",
    "invalid_data": "A negative, infinite or unreadable value. Correct the input.",
}
STATUSES = tuple(ADVICE)
CONVERGED, AT_BOUND, NOT_CONVERGED, TOO_FEW_POINTS, NO_BIRTHS, INVALID_DATA = range(6)

"""What each status and each warning means for the user. Help and the summary read it without NumPy."""

STATUS_ADVICE = {
    "converged": "The best fit that the search found. Check r2 and the plot to see whether the model suits.",
    "at_bound": "The best fit within the bounds, with a parameter on one. "
    "Without warnings, the model may just not suit this shape. On noisy data it is "
    "often a cliff or a spike: read the row's warnings, and choose a simpler model or fastfert pool.",
    "not_converged": "No optimum was reached; the row holds the last point. "
    "Try --search thorough or a simpler model.",
    "too_few_points": "No ages, or fewer than the model has parameters. "
    "Supply more; in a fit, you may choose a smaller model or fix a parameter.",
    "no_births": "Every rate is zero, so there is no curve. Pool years or areas with fastfert pool.",
    "invalid_data": "A negative, infinite or unreadable value. Correct the input.",
}
POOLED_ADVICE = {
    "converged": "Estimated from its own births and from those of the others.",
    "no_data": "No counts of its own: the estimate comes from its groups and its other years.",
    "invalid_data": STATUS_ADVICE["invalid_data"],
}
WARNING_ADVICE = {
    "high_peak": "The curve peaks above 0.6 births per woman-year, which no population does. "
    "Check the units; for tiny areas use fastfert pool.",
    "total_mismatch": "The curve's total is over 20% off tfr_observed. "
    "Choose a simpler model; for tiny areas use fastfert pool.",
    "cliff": "A flank is steeper than the data's ages can show, so single years and the peak are guesswork. "
    "Choose a simpler model; for tiny areas use fastfert pool.",
    "few_births": "Under 100 births, too few to fit an area by itself. Use fastfert pool.",
    "impossible_counts": "An age has more births than woman-years, or births with none. Correct the input.",
    "weak_parameters": "The data barely fix the parameters, so their standard errors cannot be trusted. "
    "Use fastfert bootstrap, or a simpler model.",
    "odd_shape": "The graduated rates have a deep trough, a spike or a heavy end, as no population's do. "
    "Check the input; for noisy counts use --smooth or fastfert pool.",
    "much_filled": "Over a fifth of the total lies at ages that the input lacks, so it is guesswork. "
    "Supply those groups, or leave them out with --ages.",
    "derived_rates": "The rates were graduated, pooled or projected, so their scatter says nothing of their "
    "errors, and none are given. Take errors from fastfert pool, or from the original counts.",
    "one_year": "The area has one schedule to go by, so its age pattern is held. Supply earlier years.",
    "last_incomplete": "The area's last schedule lacks a valid rate, which was taken from an earlier one. "
    "Correct the input, or assume the tfr itself.",
}

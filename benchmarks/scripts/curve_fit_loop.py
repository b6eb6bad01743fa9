"""What users write today: pandas, and scipy's `curve_fit` in a loop.

python curve_fit_loop.py IN.csv OUT.csv
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.optimize import curve_fit
from scipy.special import expit


def skew_logistic(x: np.ndarray, level: float, location: float, scale: float, skew: float) -> np.ndarray:
    z = (x - location) / scale
    return 2 * level / scale * expit(z) * expit(-z) * expit(skew * z)


def main(source: str, output: str) -> None:
    table = pd.read_csv(source, dtype={"id": str})
    if "asfr" not in table:
        table["asfr"] = table.births / table.exposure
    wide = table.pivot(index="id", columns="age", values="asfr")
    ages = np.array([int(label[:2]) + 2.5 for label in wide.columns])
    fits = []
    for rates in wide.to_numpy():
        known = ~np.isnan(rates)
        try:
            fits.append(
                curve_fit(skew_logistic, ages[known], rates[known], [5 * rates[known].sum(), 22, 5, 2])[0]
            )
        except (RuntimeError, TypeError):
            fits.append([np.nan] * 4)
    pd.DataFrame(fits, wide.index, ["level", "location", "scale", "skew"]).to_csv(output)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*sys.argv[1:])

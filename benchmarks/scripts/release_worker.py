"""Time the work named on each line of standard input, with whichever fastfert is on the path.

It uses only what every release has, and so runs as a script.
"""

import functools
import json
import logging
import sys
import time
from typing import Any

import numpy as np

import fastfert


@functools.cache
def load(path: str) -> fastfert.Schedules:
    if not path.endswith(".npy"):
        return fastfert.read(path)
    rates = np.load(path)
    return fastfert.Schedules.from_arrays(rates, range(15, 50, 35 // rates.shape[1]))


def work(request: dict[str, Any]) -> float:
    schedules = load(request["data"])[:: request["step"]][: request["most"]]
    began = time.perf_counter()
    result = getattr(fastfert, request["verb"])(schedules, request["model"], **request["options"])
    seconds = time.perf_counter() - began
    if request["verb"] == "fit":
        np.save(request["parameters"], result.parameters)
    return seconds


if __name__ == "__main__":
    logging.disable()
    for line in sys.stdin:
        print(work(json.loads(line)), flush=True)

"""Damage the sample tables at random, and keep each that ends in anything but a result or an InputError.

python -m benchmarks.reading.fuzz CPU_SECONDS FOLDER SEED '*.csv'

It needs POSIX, for its caps on memory and time.
"""

import io
import itertools
import random
import resource
import signal
import sys
import time
import traceback
import warnings
from pathlib import Path

import fastfert

SAMPLES = Path(__file__).parents[2] / "tests" / "reading" / "tables"
MOST_BYTES, MOST_SECONDS = 4 << 30, 5
PIECES = [
    *',;"\t\n\r\0\\()[]{}=-.:%+ ',
    *("1e999", "9" * 30, "-19", "15-19", "2024.06", "Total", "Births", "Women", "null", "²", "٣", "İ", '""'),
]


def damaged(content: bytes, pick: random.Random) -> bytes:
    for _ in range(pick.choice([1, 1, 2, 4, 12])):
        start = pick.randrange(min(len(content), pick.choice([200, len(content)])) + 1)
        end = start + pick.choice([0, 1, 1, 5, 40, 400])
        piece = pick.choice([b"", pick.randbytes(1), content[start:end] * 2, pick.choice(PIECES).encode()])
        content = content[:start] + piece * pick.choice([1, 1, 1, 1, 3, 500]) + content[end:]
    return content


def out_of_time(*_: object) -> None:
    raise RuntimeError(f"More than {MOST_SECONDS} s")


def main(seconds: float, folder: Path, seed: int, pattern: str) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    signal.signal(signal.SIGPROF, out_of_time)
    warnings.simplefilter("error", RuntimeWarning)
    samples = [path.read_bytes() for path in sorted(SAMPLES.glob(pattern))]
    places = set()
    for number in itertools.takewhile(lambda _: time.process_time() < seconds, itertools.count(seed)):
        pick = random.Random(number)
        content = damaged(pick.choice(samples), pick)
        signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
        try:
            fastfert.read(io.BytesIO(content), announce=False)
        except fastfert.InputError:
            pass
        except Exception as error:
            last = [
                frame for frame in traceback.extract_tb(error.__traceback__) if "fastfert" in frame.filename
            ][-1]
            if (place := f"{Path(last.filename).name}:{last.lineno}") not in places:
                places.add(place)
                (folder / str(number)).write_bytes(content)
                print(number, place, repr(error)[:100], flush=True)
    signal.setitimer(signal.ITIMER_PROF, 0)
    print(f"{number - seed + 1:,} inputs, {len(places)} faults")


if __name__ == "__main__":
    main(float(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]), sys.argv[4])

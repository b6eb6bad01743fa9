"""NumPy jobs on several processes."""

import os
import signal
import subprocess
import sys
import time

import pytest

import fastfert
from fastfert.analyses import sharing
from fastfert.backends import processes
from fastfert.backends.workers import map_in_processes


def test_other_processes_give_the_same_fits(counts, monkeypatch):
    answered, call = [], processes.Helper.call
    monkeypatch.setattr(sharing, "WORK_PER_PROCESS", 1)
    monkeypatch.setattr(processes.Helper, "call", lambda *given: (call(*given), answered.append(1))[0])

    def wait_for_a_helper(_):
        for _ in range(600 * (not answered)):
            time.sleep(0.05 * (not answered))

    shared = fastfert.fit(counts, "hadwiger", threads=2, chunk_size=15, progress=wait_for_a_helper)
    assert len(answered) > 1  # the first answer says only that it is ready
    assert shared.to_arrow().equals(fastfert.fit(counts, "hadwiger", threads=1).to_arrow())


def test_work_that_no_helper_can_do_is_done_here(monkeypatch):
    assert list(map_in_processes(lambda number: number + 1, range(5), 2)) == [1, 2, 3, 4, 5]
    monkeypatch.setattr(sys, "executable", "/nowhere/python")
    assert list(map_in_processes(abs, [-1, -2], 2)) == [1, 2]
    with pytest.raises(ValueError, match="invalid literal"):
        list(map_in_processes(int, ["1", "x"], 2))


def test_ctrl_c_ends_the_helpers_too():
    if sys.platform == "win32":
        pytest.skip("Windows has no process groups to signal.")
    code = """
import time
from fastfert.backends.workers import map_in_processes
for _ in map_in_processes(time.sleep, [0.1] * 10_000, 2):
    print(flush=True)
"""
    with subprocess.Popen(
        [sys.executable, "-c", code],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    ) as parent:
        for _ in range(12):
            parent.stdout.readline()
        os.killpg(parent.pid, signal.SIGINT)
        assert parent.wait(30) != 0
    with pytest.raises(ProcessLookupError):
        os.killpg(parent.pid, 0)

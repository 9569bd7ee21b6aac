"""Late threads and forks."""

import sys

import pytest

from ..helpers import posix_only, process


@pytest.mark.slow
@pytest.mark.other_versions
def test_a_thread_that_outlives_the_main_one():
    script = """
import threading, cpsweep as cp

def work():
    threading.main_thread().join()
    procedures, thresholds = [cp.Cusum(), cp.ShiryaevRoberts()], [9.32, 28.02]
    print(*cp.sweep(procedures, cp.GaussianMean(1.0), threshold=thresholds).arl.values.diagonal())

threading.Thread(target=work).start()
"""
    found = map(float, process(sys.executable, "-c", script).stdout.split())
    assert list(found) == pytest.approx([50.4256354577, 50.7876434])


@pytest.mark.slow
@posix_only
def test_a_fork_works_until_jax_has_started_and_then_fails_at_once():
    script = """
import multiprocessing, cpsweep as cp

def arl():
    return round(float(cp.evaluate(cp.Cusum(), cp.GaussianMean(1.0), [9.32] * 500).arl[0]), 4)

def alarms():
    return cp.monitor(cp.Cusum(), cp.GaussianMean(1.0), [1, 2], h=2)

def in_a_fork(function):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            return pool.apply_async(function).get(100)
        except RuntimeError as error:
            return error

print(in_a_fork(arl), arl(), in_a_fork(arl), in_a_fork(alarms), arl(), sep="\\n")
"""
    before, own, *refused, after = process(sys.executable, "-c", script).stdout.splitlines()
    assert before == own == after == "50.4256"
    assert ['get_context("spawn")' in message for message in refused] == [True, True]

"""Small functions through the same linking, arena and loading as a model."""

import ctypes
import pickle
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import psutil
import pytest

from bayes_rt.engine.compile.jit import kernel
from bayes_rt.engine.compile.linking import in_parts
from bayes_rt.engine.compile.optimising import machine_code
from bayes_rt.engine.compile.program import RAISED


def callable_from_c(function):
    with in_parts():
        code = machine_code({"entry": (kernel(function), (numba.int64,))})
    code = pickle.loads(pickle.dumps(code))
    entry = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64)(code.address("entry"))
    entry.code = code
    return entry


def triangles(size):
    rows = np.arange(size), np.arange(size), np.arange(size)
    if size == 13:
        raise ValueError("Unlucky.")
    return rows[0].sum() + rows[1].sum() + rows[2].sum()


@pytest.fixture(scope="module")
def entry():
    return callable_from_c(triangles)


def test_threads_keep_their_arrays_apart_whatever_their_sizes(entry):
    sizes = [0, 5, 4000, 12_500, 300_000] * 200
    with ThreadPoolExecutor(4) as threads:
        assert [*threads.map(entry, sizes)] == [3 * x * (x - 1) // 2 for x in sizes]
    assert entry(13) == RAISED


def test_memory_that_cannot_be_had_is_a_failure_and_no_crash(entry):
    assert entry(2**56) == RAISED
    assert entry(4) == 18


def test_a_call_gives_back_its_memory_even_if_it_raises(entry):
    before = psutil.Process().memory_info().vms
    for _ in range(5000):
        entry(20_000), entry(13)
    assert psutil.Process().memory_info().vms < before + 100e6


def test_a_function_that_numba_has_already_optimised_can_be_called():
    ones = numba.njit(lambda size: np.ones(size, np.int64))
    assert ones(2).sum() == 2
    assert callable_from_c(lambda size: ones(size).sum())(1000) == 1000


def test_a_part_can_later_be_called_by_ordinary_numba_code():
    part = kernel(triangles)
    assert callable_from_c(lambda size: part(size))(4) == 18
    assert numba.njit(lambda size: part(size) + 1)(4) == 19


def test_code_with_lists_keeps_numbas_own_memory():
    def listed(size):
        return sum([np.arange(each).sum() for each in range(size)])

    assert callable_from_c(listed)(50) == 50 * 49 * 48 // 6

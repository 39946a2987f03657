"""Searches hold BLAS to one thread, and give the caller's setting back."""

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import agvjax
from agvjax.runtime.driver import one_blas_thread
from agvjax.studies.instances import dense


def threads():
    return [one["num_threads"] for one in threadpool_info() if "numpy" in one["filepath"].rsplit("/", 2)[1]]


@pytest.fixture(autouse=True)
def three_threads():
    if not threads():
        pytest.skip("This NumPy brings no BLAS of its own.")
    with threadpool_limits(3, "blas"):
        yield


def test_a_search_that_fails_gives_the_threads_back():
    def progress(_):
        raise RuntimeError(threads())

    with pytest.raises(RuntimeError, match=r"\[1\]"):
        agvjax.tabu(dense(6), iterations=5, progress=progress)
    assert threads() == [3]


def test_searches_may_overlap_and_end_in_any_order():
    first, second = one_blas_thread(), one_blas_thread()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    assert threads() == [1]
    second.__exit__(None, None, None)
    assert threads() == [3]

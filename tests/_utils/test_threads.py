import threading

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import sparsefield as sf
from sparsefield._utils import one_thread


def threads(api="blas"):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == api}


@pytest.fixture(autouse=True)
def two_threads():
    with one_thread():  # loads the libraries
        pass
    with threadpool_limits(2):
        if threads() != {2}:
            pytest.skip("this BLAS has no threads")
        yield


def test_the_setting_is_restored_after_nesting_and_after_an_error():
    with pytest.raises(KeyError), one_thread():
        with one_thread():
            assert threads() | threads("openmp") == {1}
        assert threads() | threads("openmp") == {1}
        raise KeyError
    assert threads() | threads("openmp") == {2}


def test_threads_that_leave_in_the_order_they_came_restore_the_setting():
    inside, may_leave = threading.Event(), threading.Event()

    def stay():
        with one_thread():
            inside.set()
            may_leave.wait(30)

    other = threading.Thread(target=stay)
    with one_thread():
        other.start()
        inside.wait(30)
        meanwhile = threads()
    may_leave.set()
    other.join()
    assert (meanwhile, threads()) == ({1}, {2})


@pytest.mark.parametrize("kind", [sf.EmpiricalGaussian, sf.IDW, sf.OrdinaryKriging])
def test_a_small_fit_factorises_on_one_thread(kind, monkeypatch):
    rng, seen, eigh = np.random.default_rng(0), set(), np.linalg.eigh
    monkeypatch.setattr(np.linalg, "eigh", lambda *a: seen.update(threads()) or eigh(*a))
    kind(domain=sf.Domain.from_xy(*rng.random((2, 8)))).fit(rng.normal(size=(22, 8)))
    assert (seen, threads()) == ({1}, {2})

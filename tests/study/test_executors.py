import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from pandas.testing import assert_frame_equal

import bayesrank as br
from tests.study.small import results, run_small

SOLVER = br.Solver(starts=1, effort=0.05)


def ballots(n, seed=0):
    params = br.MallowsParams([list("CADEB")], [0.6], [1.0])
    phi = [[1, 1, 1, first + 1] for first in range(5)]
    return br.study.simulate(br.Mallows(), params, list("ABCDE"), phi, n, seed).data


def halves(n, seed):
    return ballots(n, seed).split(seed)


def everything(executor):
    data = ballots(1000)
    options = {"solver": SOLVER, "executor": executor, "progress": False}
    return [
        # The default solver passes optima between tasks, and widens the grid in rounds.
        br.cross_validate(data, br.Mallows(), **options).table,
        br.bootstrap(data, br.Mallows(), 10, resamples=4, **options).draws,
        results(run_small(None, halves, [500], cv_lams=(1, 10), solver=SOLVER, executor=executor)),
    ]


@pytest.fixture(scope="module")
def by_default():
    return everything(None)


def assert_same(executor, by_default):
    for found, expected in zip(everything(executor), by_default, strict=True):
        assert_frame_equal(found, expected, check_exact=True)


@pytest.mark.parametrize("workers", [1, 3])
def test_threads(by_default, workers):
    with ThreadPoolExecutor(workers) as executor:
        assert_same(executor, by_default)


def test_spawned_processes(by_default):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        assert_same(executor, by_default)


def test_a_dask_cluster(by_default, tmp_path):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=tmp_path,
    )
    with cluster, distributed.Client(cluster, set_as_default=False) as client:
        assert len({os.getpid(), *client.run(os.getpid).values()}) == 3
        assert_same(client.get_executor(), by_default)
        with pytest.raises(br.InputError, match="get_executor"):
            run_small(executor=client)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="cannot fork")
def test_a_forking_pool_is_refused():
    data = ballots(1000)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as executor:
        for call in (
            lambda: br.cross_validate(data, br.Mallows(), executor=executor),
            lambda: br.bootstrap(data, br.Mallows(), 10, solver=SOLVER, executor=executor),
            lambda: run_small(executor=executor),
        ):
            with pytest.raises(br.InputError, match="spawn"):
                call()

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from pandas.testing import assert_frame_equal

import bayesrank as br
from tests.study.small import SOLVER, results, run_small


def everything(executor):
    data = br.study.concentration_tilt(1.2).data
    options = {"executor": executor, "progress": False}
    return [
        # The default solver passes optima between tasks, and widens the grid in rounds.
        br.cross_validate(data, br.Mallows(), solver=br.Solver(effort=0.2), **options).table,
        br.bootstrap(data, br.Mallows(), 10, solver=SOLVER, resamples=4, **options).draws,
        results(run_small(replicates=3, cv_lams=(1, 10), executor=executor)),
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
    data = br.study.concentration_tilt(1.2).data
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as executor:
        for call in (
            lambda: br.cross_validate(data, br.Mallows(), executor=executor),
            lambda: br.bootstrap(data, br.Mallows(), 10, solver=SOLVER, executor=executor),
            lambda: run_small(executor=executor),
        ):
            with pytest.raises(br.InputError, match="spawn"):
                call()

import functools
import os
import time

import pytest

import fastfert


def test_a_cluster_gives_the_same_answers_even_when_a_worker_dies(counts, command, tmp_path):
    distributed = pytest.importorskip("distributed")
    jobs = [fastfert.fit, functools.partial(fastfert.compare, models=["skew_logistic"], by="sse")]
    resample = functools.partial(fastfert.bootstrap, counts, replicates=30, chunk_size=30, backend="numpy")
    expected = [job(counts).to_arrow() for job in jobs], resample().to_arrow()
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        assert [job(counts, client=client, chunk_size=50).to_arrow() for job in jobs] == expected[0]
        counts.write(tmp_path / "counts.parquet")
        assert (
            command("fit", "counts.parquet", "--scheduler", cluster.scheduler_address).stdout.count("\n")
            == 301
        )
        victims = list(client.run(os.getpid).values())[:1]

        def kill_one(done):
            if victims:
                os.kill(victims.pop(), 9)
                time.sleep(0.2)

        assert resample(client=client, progress=kill_one).to_arrow().equals(expected[1])
        assert not victims


def test_a_lost_cluster_is_explained(counts):
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with (
        cluster,
        distributed.Client(cluster) as client,
        pytest.raises(fastfert.InputError, match="cluster was lost"),
    ):
        fastfert.fit(counts, client=client, chunk_size=5, progress=lambda _: client.close())

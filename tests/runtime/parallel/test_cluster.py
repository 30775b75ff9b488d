"""Real Dask processes on loopback."""

import gzip
import json
import socket
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest
from zoo import DEV, RECIPES, TRAIN

import fstlm
from fstlm.estimate.counts import counting
from fstlm.models.combining import best, components
from fstlm.models.training import ngram
from fstlm.runtime.parallel import cluster
from fstlm.text import corpus
from fstlm.text.sentences import Tokenization

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """The scheduler's address, and its two workers."""
    folder = tmp_path_factory.mktemp("dask")
    with ExitStack() as stack:

        def start(*arguments):
            command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", folder / "scheduler.json"]
            process = stack.enter_context(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
            stack.callback(process.kill)
            return process

        start("scheduler", "--port", "0")
        for _ in range(600):
            if (folder / "scheduler.json").exists() and (folder / "scheduler.json").read_text().endswith("}"):
                break
            time.sleep(0.1)
        workers = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        client = cluster.connect(address := json.loads((folder / "scheduler.json").read_text())["address"])
        stack.callback(client.close)
        client.wait_for_workers(2, timeout=60)
        yield address, workers


@pytest.fixture
def saved(monkeypatch, tmp_path):
    monkeypatch.setattr(corpus, "SHARD_TOKENS", 200)
    monkeypatch.setattr(counting, "_SHARDS_A_PART", 3)

    def train(kind, **settings):
        with fstlm.using(**settings):
            fstlm.save(RECIPES[kind](), tmp_path / "m")
        return (tmp_path / "m").read_bytes()

    return train


@pytest.mark.parametrize(
    "kind", ["multigram", "xgram", "class-bimultigram", "class-hierarchical", "varigram", "slotted"]
)
def test_the_model_equals_the_local_one(dask, saved, kind):
    assert saved(kind, scheduler=dask[0]) == saved(kind)


@pytest.mark.parametrize("kind", ["best", "adapt"])
@pytest.mark.parametrize("large_tokens", [1000, 10**9], ids=["large", "small"])
def test_the_workers_build_a_mixtures_components(dask, tmp_path, monkeypatch, kind, large_tokens):
    monkeypatch.setattr(ngram, "_LARGE_TOKENS", large_tokens)
    monkeypatch.setattr(best, "_SMALL_CLASSES", (8,))

    def saved(**settings):
        with fstlm.using(**settings):
            model = fstlm.train_best(TRAIN, dev=DEV) if kind == "best" else fstlm.adapt([DEV, TRAIN])
        fstlm.save(model, tmp_path / "m")
        return (tmp_path / "m").read_bytes()

    expected = saved()
    for module in (ngram, components):  # The client must tune nothing.
        monkeypatch.setattr(module, "tuned_kneser_ney", None)
    assert saved(scheduler=dask[0]) == expected


@pytest.mark.parametrize(("name", "ending", "on_client"), [("t", "\n", 0), ("t", "\r\n", 1), ("t.gz", "\n", 1)])
def test_the_workers_read_a_plain_file_themselves(dask, tmp_path, monkeypatch, caplog, name, ending, on_client):
    lines = [f"u{number} {line}{ending}" for number, line in enumerate(TRAIN)]
    with (gzip.open if name.endswith("gz") else open)(tmp_path / name, "wb") as file:
        file.write("".join(lines).encode())
    expected = fstlm.train_ngram(tmp_path / name).dictionary()
    splits, real = [], Tokenization.sentences_in
    monkeypatch.setattr(Tokenization, "sentences_in", lambda *given: splits.append(1) or real(*given))
    caplog.clear()
    with fstlm.using(scheduler=dask[0]):
        assert fstlm.train_ngram(tmp_path / name).dictionary() == expected
    assert len(splits) == on_client
    assert caplog.text.count("seem to open with utterance ids") == 1


def test_the_model_is_the_same_when_a_worker_is_killed_mid_run(dask, saved, monkeypatch):
    (address, workers), results, real = dask, [], cluster._result

    def result(*arguments):
        results.append(real(*arguments))
        if len(results) == 40:
            workers[0].kill()
        return results[-1]

    monkeypatch.setattr(cluster, "_result", result)
    assert saved("multigram", scheduler=address) == saved("multigram")
    assert len(results) > 100 and workers[0].poll() is not None


def test_an_unreachable_scheduler_gives_one_line(cli, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as ours:  # bound, so that the port is no one else's, but not listening
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        [line] = cli("train", "ngram", "-o", "m", "--scheduler", address, stdin="a", code=1).err.splitlines()
    assert f"no Dask scheduler answers at {address}" in line


def test_a_closed_client_does_not_fail_later_runs(dask, saved):
    address, _ = dask
    cluster.connect(address).close()
    assert saved("ngram", scheduler=address) == saved("ngram")
    cluster.connect(address).close()

import io
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import without_pynini  # noqa: F401 (It acts as it is imported.)
from hypothesis import HealthCheck, settings

import fstlm
from fstlm.cli import main
from fstlm.grammars.travel import generate_queries
from fstlm.runtime.jit import machinecode
from fstlm.runtime.jit.kernels import Kernel

settings.register_profile(
    "quick", max_examples=30, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "corpora" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def every_kernel_can_be_cached(monkeypatch):
    """One that needs Numba at run time still works, but every run of every command would compile it."""
    check, verdicts = machinecode._stands_alone, [True]
    monkeypatch.setattr(machinecode, "_stands_alone", lambda module: verdicts.append(check(module)) or verdicts[-1])
    monkeypatch.setattr(Kernel, "_plain_dispatcher", lambda kernel: pytest.fail(f"{kernel.function} is not cached"))
    yield
    assert all(verdicts)


@pytest.fixture(scope="session")
def corpora():
    if not os.environ.get("FSTLM_CORPORA"):
        pytest.skip("FSTLM_CORPORA does not name the folder of real corpora")
    return Path(os.environ["FSTLM_CORPORA"])


@pytest.fixture(scope="session")
def travel():
    """Generated queries."""
    queries = generate_queries(760, seed=3)
    return SimpleNamespace(train=queries[:600], dev=queries[600:750], test=[*queries[750:], "show me zebras", "to"])


@pytest.fixture(params=["compiled", "openfst"])
def engine(request):
    with fstlm.using(engine=request.param):
        yield request.param


@pytest.fixture
def cli(monkeypatch, capfd, tmp_path):
    """Runs the command line in this process, in a scratch folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, stdin="", code=0):
        monkeypatch.setattr(sys, "argv", ["fstlm", *map(str, arguments)])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(io.BytesIO(stdin.encode()))))
        capfd.readouterr()
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capfd.readouterr()
        assert stop.value.code == code, err
        lines = [line for line in err.splitlines() if "compiling kernels" not in line]
        return SimpleNamespace(out=out, err="\n".join(lines))

    return run


@pytest.fixture
def texts(tmp_path, travel):
    """The generated queries as train.txt, dev.txt and test.txt in the scratch folder."""
    for name, sentences in vars(travel).items():
        (tmp_path / f"{name}.txt").write_text("\n".join(sentences) + "\n")

import pytest

from tests.backends.ibm.server import serving


@pytest.fixture(autouse=True)
def server(tmp_path):
    """Every test here is guarded, whether or not it means to connect."""
    with serving(tmp_path) as running:
        yield running


@pytest.fixture
def small_jobs(monkeypatch):
    """A job takes 100 executions."""
    monkeypatch.setattr("ghz_qiskit.backends.ibm.splitting.MAX_EXECUTIONS", 100)

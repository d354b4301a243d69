import os

import pytest
from hypothesis import HealthCheck, settings

os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def brief_validation(monkeypatch):
    """Validate training on two short episodes, for tests that only need it to run."""
    from ofdma_agents.experiments import training_run

    whole, brief = training_run.evaluate, {"episodes": 2, "slots": 40, "burn_in": 0}
    monkeypatch.setattr(training_run, "evaluate", lambda *a, **k: whole(*a, **(k | brief)))

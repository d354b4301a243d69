"""Workers on machines that differ from this one."""

import pytest

from ofdma_agents.episodes import fingerprint
from tests.helpers import ROOT, run_python


def test_a_dask_worker_on_another_python_refuses_before_it_unpickles():
    pytest.importorskip("distributed")
    from ofdma_agents.jobs import cluster

    with pytest.raises(ValueError, match=r"runs cpython 3\.\d+, and this command cpython 3\.9"):
        cluster._run(b"no pickle", fingerprint.code_digest(), None, "cpython 3.9")


def test_workers_end_on_an_image_without_pgrep():
    code = "import os; os.environ['PATH'] = ''; from ofdma_agents import evaluate\n"
    code += "print(*evaluate('fp-rus', 'small', 50, 4, 1, workers=2))"
    done = run_python(code, timeout=120)
    assert (done.stdout, "Traceback" in done.stderr) == ("fp-rus\n", False)
    assert '"psutil' in (ROOT / "pyproject.toml").read_text().partition("optional-dependencies")[0]

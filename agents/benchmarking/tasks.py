"""The tasks of each version of the benchmark, which ``benchmarks/suite/freeze.py`` wrote."""

import functools
from pathlib import Path

from ofdma_gym.core.rows import RowSpace
from ofdma_gym.files.reading import read_json
from ofdma_gym.support import checks

from ..core.envs import native_envs
from ..learning.rows import RowView
from ..suites import suite_of
from ..support.aliases import Json

LATEST = 1
#: The names of the benchmark's tasks.
BENCHMARK_TASKS = ("link", "paper", "full-buffer", "xr", "tdd", "network")


@functools.cache
def frozen(name: str, version: int = LATEST) -> Json:
    """Return the task ``name`` of that ``version``.

    Returns:
        Its ``protocol``, its ``blind`` policy and its ``genie``, and its three ``cells``, of which
        the last two are held out. A cell has a ``scenario``, and those policies' score in each
        episode.
    """
    path = Path(__file__).with_name(f"v{checks.integer('version', version, 1, LATEST)}.json")
    return read_json(path, 2**22)[checks.choice("task", name, BENCHMARK_TASKS)]


def make_task(name: str, n_envs: int = 1, show_channel: bool = False) -> RowView:
    """Return a task of the benchmark to train on: a Gymnasium vector env with a row for each agent.

    A row is a user, or on ``paper`` a user on a subchannel. It sees a ``Box`` of feedback, answers
    with a ``Box`` that ends in an MCS and a power, and is paid from feedback alone. Seeds under
    2³² never draw the benchmark's own episodes. The env's ``policy(act)`` is what ``benchmark``
    and ``evaluate`` score.

    Args:
        name: One of ``BENCHMARK_TASKS``.
        n_envs: How many episodes run side by side.
        show_channel: On a 5G task, whether a row also sees its true SNRs. That is a control, which
            is scored as a genie.

    Examples:
        >>> envs = make_task("full-buffer", 2)
        >>> envs.reset(seed=0)[0].shape, envs.action_space.shape
        ((16, 38), (16, 16))
    """
    envs = native_envs(n_envs, frozen(name)["cells"][0]["scenario"])
    scenario = envs.unwrapped.scenario  # type: ignore[attr-defined]
    suite = suite_of(scenario)
    kind = suite.genie_rows if checks.boolean("show_channel", show_channel) else suite.rows
    if kind is None:
        raise ValueError(f"the task {name} cannot show the channel; use one of the 5G tasks")
    return RowView(envs, RowSpace(kind, scenario))

"""The network task as the harness sees it. Its policies and scores are the NR task's."""

from typing import Any

import numpy as np

from ofdma_gym.network.task import TASK

from ..nr.leaders import start_rule
from ..nr.parts.choice import LINKS
from ..nr.parts.tuned import TUNED_AS
from ..nr.suite import NrSuite


class _NetworkSuite(NrSuite):
    task = TASK
    builds_on = NrSuite.task.name

    def leaderboard(self, scenario: Any) -> list[str]:
        leader = start_rule(scenario.has_packets)
        added = [f"{leader}:link=belief,power=nominal"]
        if min(scenario.n_cells, scenario.n_groups) >= 3:
            added += [f"{leader}:link={link},reuse=3" for link in LINKS if link not in TUNED_AS]
        return super().leaderboard(scenario) + added

    def best_sinr_db(self, scenario: Any) -> np.ndarray:
        if scenario.path_gains is None:  # a user may be dropped anywhere
            return np.array(np.inf)
        return scenario.full_load_sinr_db(scenario.path_gains)

    def users_differ(self, scenario: Any) -> bool:
        return scenario.path_gains is not None


SUITE = _NetworkSuite()

"""Print the slots a second of the default ``train``, and their ratio to another installation's.

Usage: python benchmarks/training_speed.py [PYTHON], where PYTHON has release 0.1.0 installed.
"""

import subprocess
import sys
import tempfile

# It uses released names only, so that any release can run it. The first round warms up.
_MEASURE = """
import time
from ofdma_agents.learning.learner import Learner
from ofdma_agents.recipe import Recipe
from ofdma_gym import Scenario

learner = Learner(Scenario(), Recipe(), typical_reward=118)
learner.train_round(0)
began = time.process_time()
for index in range(1, 4):
    learner.train_round(index)
print(3 * learner.round_steps / (time.process_time() - began))
"""


def slots_a_second(python: str = sys.executable) -> float:
    """Return the default recipe's slots per CPU second, under the interpreter ``python``."""
    with tempfile.TemporaryDirectory() as elsewhere:  # so that no checkout shadows its packages
        return float(subprocess.check_output([python, "-c", _MEASURE], cwd=elsewhere))


if __name__ == "__main__":
    ours = slots_a_second()
    print(f"default train: {ours:,.0f} slots a second")
    for other in sys.argv[1:]:
        theirs = slots_a_second(other)
        print(f"{other}: {theirs:,.0f} slots a second; the ratio is {ours / theirs:.1f}")

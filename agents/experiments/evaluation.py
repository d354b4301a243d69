"""Comparing policies on one scenario."""

from ofdma_gym.scenarios import ScenarioLike

from ..episodes.naming import Policies, line_up
from ..episodes.protocol import Protocol
from ..jobs.runner import Comparison, Runner
from ..results.evaluation import FORMAT, Evaluation
from ..results.summary import summarise

__all__ = ["FORMAT", "Evaluation", "evaluate"]


def evaluate(
    policies: Policies | None = None,
    scenario: ScenarioLike = None,
    episodes: int | None = None,
    slots: int | None = None,
    burn_in: int | None = None,
    seed: int = Protocol.seed,
    *,
    workers: int | None = None,
    progress: bool = False,
    packets: bool = False,
) -> Evaluation:
    """Score policies, all on the same channels.

    Args:
        policies: One policy, a list, or a dict that names them; by default the task's yardsticks.
            A policy is a name as the command line takes it, an object with Stable-Baselines3's
            ``predict``, or a factory that makes one from a scenario.
        scenario: A scenario, a preset's name, a file or a dict. It picks the task. The default is
            the one that the policies were made or trained for, or else their task's default.
        episodes: How many episodes each policy plays; by default 500, 200 on the NR task, and 25
            on the network.
        slots: The slots in an episode; by default 100, or 1,000 on the NR task.
        burn_in: How many first slots are not scored; by default 50, or 0 on the NR task.
        seed: The seed of the channels and of the policies' draws. An episode's numbers depend on
            this and its index alone.
        workers: The number of processes; by default one per core. It changes no number.
        progress: Whether to show a progress bar on standard error.
        packets: Whether to keep a record of each packet, for ``packet_rows`` and ``plot``.

    Returns:
        Each policy's result by name. Print it for a table.

    Examples:
        >>> results = evaluate(["fp-rus", "olla"], "small", episodes=10)
        >>> list(results.ranked())
        ['olla', 'fp-rus']
    """
    runner = Runner(workers, None, progress)
    specs, cell = line_up(policies, scenario)
    settings = {"episodes": episodes, "slots": slots, "burn_in": burn_in, "seed": seed}
    protocol = Protocol.of(settings, cell)
    if packets and not getattr(cell, "has_packets", False):
        raise ValueError("this scenario has no packets to record; use one such as nr-xr or nr-ftp")
    (scores,) = runner.run([Comparison(specs, cell, protocol, extra="packets" * bool(packets))])
    return Evaluation(cell, protocol, summarise(scores, cell.to_dict()))

"""What the optimal controller is worth, and the two policies between which it lies."""

from typing import NamedTuple

from ofdma_gym import make_scenario
from ofdma_gym.scenarios import ScenarioLike

from .limits import checked_horizon, checked_menu
from .search import Solver


def optimal_value(
    scenario: ScenarioLike, slots: int, *, power_steps: int | None = None, refine: int = 1
) -> float:
    """Compute the most utility per slot that any policy can expect from ACKs and NAKs alone.

    The episode starts from the prior and every slot counts, so this is the score that
    ``evaluate("optimal", scenario, slots=slots, burn_in=0)`` estimates.

    Args:
        scenario: A scenario, a preset's name, a file or a dict. It must have a one-tap
            Gauss-Markov channel, at most three users and two subchannels, a delay of one, and any
            utility but proportional fairness.
        slots: The episode's length. The limit depends on the cell, and is 8 on ``"tiny"``.
        power_steps: On two subchannels, the budget is cut into this many equal parts, 4 by default,
            and the value is exact over the ways to share them out. One subchannel gets it all.
        refine: Divides the step of the grid that holds the belief, to check the value's accuracy.

    Returns:
        The expected utility per slot, which is in bits for the default utility.

    Raises:
        ValueError: The cell or the episode is past the limits. The message says what would fit.

    Examples:
        >>> round(optimal_value("tiny", slots=5), 4)
        2.363
    """
    solver, slots = _solver(scenario, slots, power_steps, refine)
    return solver.value(solver.model.prior(), slots).item() / slots


class Ordering(NamedTuple):
    """Three expected utilities per slot, which the paper puts in ascending order.

    Attributes:
        greedy: That of the best action for each slot on its own, on the exact belief.
        optimal: That of the optimal controller.
        cgg: That of the causal genie.
    """

    greedy: float
    optimal: float
    cgg: float


def ordering(scenario: ScenarioLike, slots: int) -> Ordering:
    """Compute greedy's, the optimal and the causal genie's utility per slot, on one subchannel.

    ``scenario`` and ``slots`` are as for ``optimal_value``. No value is simulated. The genie's is
    the least accurate, since its choice has corners between the grid's levels: on ``"tiny"`` it is
    0.02% low.
    """
    solver, slots = _solver(scenario, slots, None, 1)
    if solver.menu.scenario.n_subchannels != 1:
        raise ValueError("the genie's value is exact only on one subchannel; set n_subchannels=1")
    prior = solver.model.prior()
    return Ordering(
        solver.greedy_value(prior, slots).item() / slots,
        solver.value(prior, slots).item() / slots,
        solver.genie_value(prior).item(),
    )


def _solver(
    scenario: ScenarioLike, slots: int, power_steps: int | None, refine: int
) -> tuple[Solver, int]:
    menu = checked_menu(make_scenario(scenario), power_steps, refine)
    slots = checked_horizon("slots", slots, menu, int(refine))
    return Solver(menu, int(refine)), slots

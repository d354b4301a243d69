"""What the solver covers, and how far it can look. Every check here takes milliseconds."""

import math

from ofdma_gym import Scenario
from ofdma_gym.acknak.utility import FAIR
from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.support import checks

from .levels import count_levels
from .menu import Menu
from .model import edges_for

MAX_USERS = 3
MAX_SUBCHANNELS = 2
MAX_SLOTS = 12
POWER_STEPS = 4

# Work is counted in multiply-adds, as if nothing could be pruned.
_MAX_WORK = 5e12
_MAX_NODE_WORK = 2e9
_QUICK_WORK = 3e7  # for one decision among the 50,000 of an evaluation
_MAX_BRANCHES = 500_000
_MAX_LEVELS = 2500
_USUAL_HORIZON = 4


def checked_menu(scenario: BaseScenario, power_steps: int | None = None, refine: int = 1) -> Menu:
    """Return the actions of a cell that the solver covers, or raise ValueError with what would fit.

    ``power_steps`` is the number of parts of the budget on two subchannels, or None for the usual
    4. The grid's step is divided by ``refine``.
    """
    if not isinstance(scenario, Scenario):
        raise ValueError(
            f"optimal solves {Scenario.title}, and this is a scenario of {scenario.title}; "
            "use a scenario such as tiny"
        )
    if changes := _misfits(scenario):
        found, needed = (", ".join(part) for part in zip(*changes, strict=True))
        raise ValueError(
            f"optimal cannot solve a cell with {found}; it needs {needed}, as the preset tiny has"
        )
    if power_steps is not None and scenario.n_subchannels == 1:
        raise ValueError(
            f"one subchannel gets the whole budget, which would ignore "
            f"power_steps={checks.show(power_steps)}; leave it out"
        )
    steps = (
        POWER_STEPS if power_steps is None else checks.integer("power_steps", power_steps, 1, 64)
    )
    menu = Menu(scenario, steps)
    refine = checks.integer("refine", refine, 1, 16)
    if not _fits(menu, refine):
        coarser = ((s, r) for s in range(len(menu.powers), 0, -1) for r in range(refine, 0, -1))
        fewer, rougher = next((s, r) for s, r in coarser if _fits(Menu(scenario, s), r))
        fixes = [f"power_steps={fewer}"] * (fewer < len(menu.powers))
        fixes += [f"refine={rougher}"] * (rougher < refine)
        raise ValueError(
            f"optimal cannot hold the tables for {scenario.n_mcs} MCS rows at {len(menu.powers)} "
            f"powers with refine={refine}; {' with '.join(fixes)} would fit, as would fewer rows"
        )
    return menu


def longest_horizon(menu: Menu, refine: int = 1) -> int:
    """Return the most slots that the search takes on, for ``menu`` and ``refine``."""
    return _horizon_within(_MAX_WORK, menu, refine)


def usual_horizon(menu: Menu) -> int:
    """Return a horizon for ``menu`` that is quick enough to be planned afresh in every slot."""
    return min(_horizon_within(_QUICK_WORK, menu, 1), _USUAL_HORIZON)


def checked_horizon(name: str, slots: object, menu: Menu, refine: int = 1) -> int:
    """Return ``slots``, the setting ``name``, if the search reaches that far with ``menu``."""
    slots = checks.integer(name, slots, 1, 10**9)
    most = longest_horizon(menu, refine)
    if slots > most:
        smaller = "users, MCS rows or power_steps" if len(menu.powers) > 1 else "users or MCS rows"
        further = f", and fewer {smaller} may allow more" if most < MAX_SLOTS else ""
        raise ValueError(
            f"{name}={slots} is too long to solve exactly: on this cell {name}={most} or less "
            f"would fit{further}. The policy optimal plays longer episodes over a receding horizon"
        )
    return slots


def suits_leaderboard(scenario: Scenario) -> bool:
    """Tell whether the policy is quick on ``scenario``, and as free in its powers as the others."""
    if scenario.n_subchannels > 1 or _misfits(scenario):
        return False
    return _node_work(Menu(scenario, POWER_STEPS), 1) <= _QUICK_WORK


def _misfits(cell: Scenario) -> list[tuple[str, str]]:
    """Return each field that is past the limits, with what it would have to be."""
    rules = [
        ("n_users", cell.n_users <= MAX_USERS, f"at most {MAX_USERS} users"),
        (
            "n_subchannels",
            cell.n_subchannels <= MAX_SUBCHANNELS,
            f"at most {MAX_SUBCHANNELS} subchannels",
        ),
        ("channel", cell.channel == "gauss-markov", "channel='gauss-markov'"),
        ("n_taps", cell.n_taps in (1, None), "n_taps=1"),
        ("delay", cell.delay == 1, "delay=1"),
        ("utility", cell.utility != FAIR, "a utility without memory, such as 'goodput'"),
    ]
    return [(f"{n}={checks.show(getattr(cell, n))}", need) for n, met, need in rules if not met]


def _fits(menu: Menu, refine: int) -> bool:
    return (
        menu.n_branches <= _MAX_BRANCHES
        and count_levels(edges_for(menu, refine)) <= _MAX_LEVELS
        and _node_work(menu, refine) <= _MAX_NODE_WORK
    )


def _node_work(menu: Menu, refine: int) -> int:
    """Return the work of solving two slots from one belief."""
    users, powers, n_mcs = menu.shape
    levels = count_levels(edges_for(menu, refine))
    packets = powers * n_mcs
    events = 1 + 2 * packets + (powers - 1) * 2 * n_mcs**2
    return users * (levels * (events * packets + levels) + 20 * menu.n_branches * powers)


def _horizon_within(work: float, menu: Menu, refine: int) -> int:
    further = math.log(work / _node_work(menu, refine), menu.n_branches + 1)
    return min(2 + max(int(further), 0), MAX_SLOTS)

"""Every shipped policy by name, and saved agents by folder."""

import os
import sys
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ofdma_gym import make_scenario
from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.files.reading import PathLike
from ofdma_gym.scenarios import ScenarioLike
from ofdma_gym.support import checks

from .core.policy import Following, Policy
from .core.suite import Suite
from .methods import SHIPPED
from .suites import SUITES, suite_of
from .support.aliases import Options
from .support.parsing import parse_options, split_policy
from .support.user_imports import imported, name_of
from .training.saved_agent import CARD, SavedAgent

#: The default task's shipped agents, and its shipped policies that run on any scenario.
AGENTS = tuple(dict.fromkeys(row.name for row in SHIPPED if row.task == suite_of(None).task.name))
NAMES = (*suite_of(None).leaderboard(make_scenario()), *AGENTS)
#: The shipped policies of every task.
ALL_NAMES = tuple(
    dict.fromkeys([*(n for s in SUITES.values() for n in s.policies), *(r.name for r in SHIPPED)])
)


@dataclass(frozen=True)
class NrPolicy:
    """What ``nr_policy`` returns: its ``name`` and ``options``. Called, it is ``make_policy``."""

    name: str
    options: dict[str, object]

    def __call__(self, scenario: ScenarioLike = None, seed: int | None = None) -> Policy:
        return make_policy(self, scenario, seed)


def nr_policy(rule: object = "pf", link: object = "olla", **options: object) -> NrPolicy:
    """Put a scheduling rule and a link estimator together, for the NR task or the network.

    Each part is a shipped one's name, which options may follow, as in ``"olla:target=0.1"``. Or it
    is your own, or its dotted path, as in ``"mine.Olla"``. Your part's keywords become options.

    Args:
        rule: Your own is a function from ``Users`` to each user's metric. If it has to remember,
            it is a class, built as ``Rule(scenario, n_envs)``, whose instances are such functions.
        link: Your own is a class, built as ``Link(scenario, n_envs)``. Its ``estimate(feedback)``
            takes an ``NrFeedback`` and returns SNRs in dB at nominal power, (B, K) or (B, K, G). A
            block gets the fastest MCS with a BLER of at most one half at those SNRs, unless the
            class has a method ``choose_mcs``, which takes ``Grants``.
        **options: Those of the parts and of power control, such as ``shrink``. A rule of your own
            takes the values that were tuned for ``pf`` with the same link, or with ``olla``.

    Returns:
        A policy for ``evaluate``, ``sweep``, ``watch`` and ``make_policy``. A class is built afresh
        for each batch of episodes. Only if they end at different times does it need a method
        ``restart(row)``.

    Examples:
        >>> nr_policy(lambda users: users.rate, "belief", shrink=0.9).name
        '<lambda>:link=belief,shrink=0.9'
    """
    given = {"link": link, **options}
    typed = (f"{k}={name_of(v) if callable(v) else v}" for k, v in given.items())
    name = f"{name_of(rule) if callable(rule) else rule}:{','.join(typed)}"
    return NrPolicy(name, {"rule": rule, **given})


def make_policy(
    name: PathLike | NrPolicy,
    scenario: ScenarioLike = None,
    seed: int | None = None,
    **options: object,
) -> Policy:
    """Build a shipped policy or a saved agent.

    Args:
        name: A shipped policy's name, or the folder of an agent that ``train`` wrote. Options may
            follow it, as in ``"greedy:particles=100"``. Or what ``nr_policy`` returned.
        scenario: The cell that it will run on: a scenario, an env, a preset's name, a file or a
            dict. The default is the one that an agent was trained on, with the part of a trace that
            was held out, or else its task's default. Given an env, the policy follows it: when a
            reset changes the scenario, the policy is built again for the new one.
        seed: The seed of the policy's own random draws; None takes one from the system.
        **options: The policy's options, such as ``particles=100``.

    Returns:
        An object with Stable-Baselines3's ``predict``, for one env or a batch.

    Examples:
        >>> import gymnasium
        >>> env = gymnasium.make("OFDMA-AckNak-v0", scenario="small")
        >>> action, state = make_policy("olla", "small").predict(env.reset(seed=0)[0])
        >>> action in env.action_space
        True
    """
    found = find(name)
    if found is None:
        raise checks.unknown("policy", split_policy(str(name)).source, ALL_NAMES)
    source, typed = found
    if scenario is None:
        scenario = source.home if isinstance(source, SavedAgent) else usual_scenario(source)
    build_for = partial(build, source, seed=seed, options=typed | options)
    policy = build_for(make_scenario(scenario))
    if isinstance(name, NrPolicy):
        policy.name = name.name
    if hasattr(scenario, "unwrapped"):
        policy.following = Following(scenario, build_for)
    return policy


def usual_scenario(name: str) -> str | None:
    """Return the default preset of the task that has the policy ``name``, if only one has."""
    first, *others = (suite for suite in suites_with(name) if suite.builds_on is None)
    return None if others else next(iter(first.task.presets))


def find(policy: PathLike | NrPolicy) -> tuple[str | SavedAgent, dict[str, object]] | None:
    """Resolve a ``policy`` given as a name, a folder or a rule's dotted path, with ``:options``.

    Returns:
        The name or the agent, and the options; None if it is neither a name nor a folder.
    """
    if isinstance(policy, NrPolicy):
        return "pf", policy.options
    if not isinstance(policy, str):
        return SavedAgent.read(policy), {}
    typed = split_policy(policy)
    name = typed.source
    if name.lower() in ALL_NAMES and not (typed.factory and os.path.exists(f"{name}.py")):
        if Path(name, CARD).exists():
            print(f"ofdma-gym: {name} is the shipped policy; yours is ./{name}", file=sys.stderr)
        return name.lower(), parse_options(typed.rest)
    if not typed.factory and (os.path.exists(name) or "/" in name or "\\" in name):
        return SavedAgent.read(name), parse_options(typed.options)
    if not typed.factory and not name.endswith(".py") and callable(imported(name)):
        return "pf", {"rule": name, **parse_options(typed.options)}
    return None


def build(
    source: str | SavedAgent, scenario: BaseScenario, seed: int | None, options: Options
) -> Policy:
    """Build the ``source`` that ``find`` found, for ``scenario``, ``seed`` and ``options``."""
    suite = suite_of(scenario)
    name = source if isinstance(source, str) else source.source
    owners = suites_with(source) if isinstance(source, str) else [suite_of(source.scenario)]
    if suite not in owners and SUITES.get(suite.builds_on or "") not in owners:
        task = owners[0].task
        raise ValueError(
            f"{name} is a policy of {task.scenario_type.title}, and this is a scenario of "
            f"{scenario.title}; use a scenario such as {next(iter(task.presets))}, or one of "
            f"{', '.join(suite.policies)}"
        )
    if isinstance(source, str) and source in suite.policies:
        return suite.make_policy(source, scenario, seed, options)
    if isinstance(source, SavedAgent):
        return source.policy(name, scenario, seed, **options)
    home = suite.task.name if suite in owners else suite.builds_on
    rows = [row for row in SHIPPED if (row.name, row.task) == (source, home)]
    row = next((row for row in rows if row.suits(scenario)), None)
    if row is None:
        raise ValueError(f"{name} has no agent for this scenario; train one with ofdma-gym train")
    checks.known(f"option of {name}", options, options_of(source))
    return SavedAgent.read(row.path).policy(name, scenario, seed, **{**row.options, **options})


def options_of(source: str | SavedAgent) -> list[str]:
    """Return the names of the options of a ``source`` that ``find`` found."""
    if isinstance(source, SavedAgent):
        return list(source.method.options)
    suite = suites_with(source)[0]
    if source in suite.policies:
        return suite.options_of(source)
    rows = (row for row in SHIPPED if row.name == source)
    offered = (
        o for r in rows for o in options_of(SavedAgent.described(r.path)) if o not in r.options
    )
    return list(dict.fromkeys(offered))


def agents_for(scenario: BaseScenario) -> dict[str, tuple[str, ...]]:
    """Map each shipped agent that suits ``scenario`` to the extra modules that it needs to act."""
    task, needs = suite_of(scenario).task.name, dict[str, tuple[str, ...]]()
    for row in SHIPPED:
        if row.task == task and row.suits(scenario):
            needs.setdefault(row.name, SavedAgent.described(row.path).method.playing_needs)
    return needs


def suites_with(policy: str) -> list[Suite]:
    """Return the suites of the tasks that have a shipped ``policy`` or agent of this name."""
    tasks = {row.task for row in SHIPPED if row.name == policy}
    return [suite for task, suite in SUITES.items() if policy in suite.policies or task in tasks]

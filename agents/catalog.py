"""Every shipped policy by name, and saved agents by folder."""

import os
import sys
from pathlib import Path
from typing import Any

from ofdma_gym import Scenario, make_scenario
from ofdma_gym.files.reading import PathLike
from ofdma_gym.scenarios import ScenarioLike
from ofdma_gym.support import checks

from .acknak.policies import registry
from .acknak.policies.registry import SCHEDULERS, make_scheduler_policy
from .core.policy import Policy
from .learning.saved_agent import CARD, SavedAgent
from .support.errors import require_extra
from .support.parsing import parse_options

AGENTS = ("ppo", "ppo-model-free")
NAMES = (*SCHEDULERS, *AGENTS)


def make_policy(
    name: PathLike, scenario: ScenarioLike = None, seed: int | None = None, **options: Any
) -> Policy:
    """Return a shipped policy or a saved agent, with Stable-Baselines3's ``predict``.

    Options may be keywords or follow the name, as in ``"greedy:particles=100"``. A saved agent's
    scenario defaults to the one it was trained on.
    """
    found = find(name)
    if found is None:
        raise checks.unknown("policy", os.fspath(name).partition(":")[0], NAMES)
    source, typed = found
    if scenario is None and isinstance(source, SavedAgent):
        scenario = source.scenario
    return build(source, make_scenario(scenario), seed, typed | options)


def find(policy: PathLike) -> tuple[str | SavedAgent, dict[str, Any]] | None:
    """Resolve ``name``, ``folder`` or either with ``:options``; None if it is neither."""
    if not isinstance(policy, str):
        return SavedAgent.read(policy), {}
    name, colon, typed = policy.partition(":")
    if name.lower() in NAMES and not (colon and "=" not in typed and os.path.exists(f"{name}.py")):
        if Path(name, CARD).exists():
            print(f"ofdma-gym: {name} is the shipped policy; yours is ./{name}", file=sys.stderr)
        return name.lower(), parse_options(typed)
    folder, typed = policy, ""
    if "=" in policy and not os.path.exists(policy):
        folder, _, typed = policy.rpartition(":")
    if os.path.exists(folder) or ("/" in folder and ":" not in folder):
        return SavedAgent.read(folder), parse_options(typed)
    return None


def build(
    source: str | SavedAgent, scenario: Scenario, seed: int | None, options: dict[str, Any]
) -> Policy:
    """Build what :func:`find` found."""
    if isinstance(source, str) and source in SCHEDULERS:
        return make_scheduler_policy(source, scenario, seed, options)
    name = source if isinstance(source, str) else source.source
    require_extra("train", f"the policy {name}", "torch", "stable_baselines3")
    from .learning.ppo.agent import agent_policy

    checks.known(f"option of {name}", options, options_of(source))
    if isinstance(source, str):
        shipped = SavedAgent.read(Path(__file__).parent / "learning" / "shipped" / source)
        return agent_policy(name, shipped, scenario, seed, any_mcs=True)
    return agent_policy(name, source, scenario, seed, **options)


def options_of(source: str | SavedAgent) -> list[str]:
    """Return the names of a policy's options."""
    if isinstance(source, SavedAgent):
        return ["any_mcs"]
    return registry.options_of(source) if source in SCHEDULERS else []

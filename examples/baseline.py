"""PPO that learns a task of the benchmark from nothing, with or without a GRU. One file, to copy.

    python baseline.py --task full-buffer --seed 0 --out runs/gru
    ofdma-gym benchmark --policy runs/gru --task full-buffer

``train`` takes any Gymnasium vector env of rows whose episodes all end together. One network serves
every row. The script writes ``OUT/TASK/seed-N.onnx``, and beside it the learning curve as CSV.
"""

import argparse
import copy
import csv
import logging
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import torch
from gymnasium.vector import VectorEnv
from rich.progress import Progress
from torch import Tensor, nn

from ofdma_agents import BENCHMARK_TASKS, evaluate, make_task

CURVE_POINTS = 5


@dataclass
class Settings:
    """Each is also a flag."""

    seed: int = 0
    steps: int = 5_000_000  # of all rows together: the budget of the track "from nothing"
    rows: int = 256  # about as many play side by side
    memory: str = "gru"  # or "none"
    show: str = "feedback"  # or the controls: "nothing" and "channel"
    width: int = 48
    window: int = 25  # the slots between updates, and that a gradient runs back through
    epochs: int = 2
    minibatches: int = 4
    learning_rate: float = 0.003  # it falls linearly to 0
    gamma: float = 0.9
    gae_lambda: float = 0.9
    clip: float = 0.2
    first_std: float = 0.2


class Agent(nn.Module):
    """Maps (slots, rows, size) observations and a (1, rows, width) state to means and values."""

    def __init__(self, n_inputs: int, n_actions: int, settings: Settings) -> None:
        super().__init__()
        width = settings.width
        self.is_blind = settings.show == "nothing"
        self.encoder = nn.Sequential(nn.Linear(n_inputs, width), nn.Tanh())
        self.gru = nn.GRU(width, width) if settings.memory == "gru" else None
        self.body = nn.Sequential(nn.Linear(width * (2 if self.gru else 1), width), nn.Tanh())
        self.mean = nn.Linear(width, n_actions)
        self.value = nn.Linear(width, 1)
        self.log_std = nn.Parameter(torch.full((n_actions,), math.log(settings.first_std)))
        nn.init.orthogonal_(self.mean.weight, 0.01)
        nn.init.zeros_(self.mean.bias)

    def forward(self, observations: Tensor, state: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        if self.is_blind:
            observations = torch.zeros_like(observations)
        features = self.encoder(observations)
        if self.gru:
            remembered, state = self.gru(features, state)
            features = torch.cat([features, remembered], dim=2)
        features = self.body(features)
        means = self.mean(features)
        return means, self.value(features)[..., 0], state

    def log_prob(self, means: Tensor, actions: Tensor) -> Tensor:
        """Return the log-density of each row's action, less a constant."""
        return (-0.5 * ((actions - means) / self.log_std.exp()) ** 2 - self.log_std).sum(dim=-1)


class Player(nn.Module):
    """One slot of an ``agent``, as the benchmark's ONNX files have it.

    It samples its bids, since their noise splits the band. The MCS and the power are their means.
    """

    def __init__(self, agent: Agent) -> None:
        super().__init__()
        self.agent = copy.deepcopy(agent).requires_grad_(False)
        self.std = self.agent.log_std.exp()
        self.std[-2:] = 0.0

    def forward(self, observation: Tensor, state: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
        means, _, next_state = self.agent(observation[None], state[None])
        return means[0] + self.std * noise, next_state[0]

    def predict(
        self, observation: np.ndarray, state: Tensor | None, **_: object
    ) -> tuple[np.ndarray, Tensor]:
        """Let ``envs.policy`` play it. An evaluation seeds NumPy's global generator."""
        rows = len(observation)
        if state is None:
            state = torch.zeros(rows, self.agent.value.in_features)
        noise = np.random.standard_normal((rows, len(self.agent.log_std)))  # noqa: NPY002
        action, state = self(torch.from_numpy(observation), state, torch.from_numpy(noise).float())
        return action.numpy(), state

    def export(self, path: Path, steps: int) -> None:
        """Write one ONNX file, for any number of rows, that states its ``steps`` of training."""
        sizes = self.agent.encoder[0].in_features, self.agent.value.in_features
        inputs = tuple(torch.zeros(2, size) for size in (*sizes, len(self.agent.log_std)))
        program = torch.onnx.export(
            self.eval(),
            inputs,
            input_names=["observation", "state", "noise"],
            output_names=["action", "next_state"],
            dynamic_shapes=[{0: torch.export.Dim.DYNAMIC}] * 3,
            dynamo=True,
            verbose=False,
        )
        program.model.metadata_props["steps"] = str(steps)
        for node in program.model.graph.all_nodes():
            node.metadata_props.clear()  # they name files on this machine
        program.save(path, external_data=False)


def train(envs: VectorEnv, agent: Agent, settings: Settings) -> Iterator[int]:
    """Improve the ``agent`` by PPO, and yield the rows' steps so far after each update."""
    n_rows = envs.num_envs
    # An answer comes some steps after its action. Crediting it to that action removes much noise.
    delay = getattr(envs, "reward_delay", 0)
    optimiser = torch.optim.Adam(agent.parameters(), eps=1e-5, fused=True)
    observation = torch.from_numpy(envs.reset(seed=1000 * settings.seed)[0])
    state = torch.zeros(1, n_rows, settings.width)
    steps = 0
    reward_scale = None
    played: list[tuple[Tensor, ...]] = []  # the slots that have not been learned from

    while steps + n_rows * (settings.window + delay) <= settings.steps:
        # Play a window, and the slots in which its last answers arrive.
        ended = False
        with torch.no_grad():
            while len(played) < settings.window + delay and not ended:
                means, _, next_state = agent(observation[None], state)
                action = means[0] + agent.log_std.exp() * torch.randn_like(means[0])
                seen, reward, _, truncated, _ = envs.step(action.numpy())
                log_prob = agent.log_prob(means[0], action)
                played.append(
                    (observation, state[0], action, log_prob, torch.tensor(reward).float())
                )
                observation, state = torch.from_numpy(seen), next_state
                steps += n_rows
                ended = truncated.all()
        observations, states, actions, log_probs, rewards = map(
            torch.stack, zip(*played, strict=True)
        )
        observations = torch.cat([observations, observation[None]])
        length = len(played) - delay
        played = played[length:]
        if ended:
            observation = torch.from_numpy(envs.reset()[0])
            state = torch.zeros_like(state)
            played = []
        if length < 1:
            continue

        # Advantages by GAE. Episodes are only truncated, so the last value always counts.
        spread = rewards.std() + 1e-8
        reward_scale = spread if reward_scale is None else 0.98 * reward_scale + 0.02 * spread
        rewards = rewards[delay:] / reward_scale * (1 - settings.gamma) ** 0.5
        with torch.no_grad():
            values = agent(observations[: length + 1], states[:1])[1]
        errors = rewards + settings.gamma * values[1:] - values[:-1]
        advantages = errors.clone()
        for slot in reversed(range(length - 1)):
            advantages[slot] += settings.gamma * settings.gae_lambda * advantages[slot + 1]
        returns = advantages + values[:-1]
        advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)

        # Update on whole rows, so that the GRU sees each in order.
        optimiser.param_groups[0]["lr"] = settings.learning_rate * (1 - steps / settings.steps)
        for _ in range(settings.epochs):
            for rows in torch.randperm(n_rows).chunk(settings.minibatches):
                means, values, _ = agent(observations[:length, rows], states[:1, rows])
                log_ratio = agent.log_prob(means, actions[:length, rows]) - log_probs[:length, rows]
                ratio = log_ratio.clamp(max=10).exp()
                clipped = ratio.clamp(1 - settings.clip, 1 + settings.clip)
                gain = torch.min(ratio * advantages[:, rows], clipped * advantages[:, rows]).mean()
                value_loss = (values - returns[:, rows]).square().mean()
                outside = (means.abs() - 1).relu().square().mean()  # the env clips its actions
                optimiser.zero_grad()
                (0.5 * value_loss + outside - gain).backward()
                nn.utils.clip_grad_norm_(agent.parameters(), 0.5)
                optimiser.step()
        yield steps


def main() -> None:
    """Train on one task, and write the agent and its curve."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("--task", choices=BENCHMARK_TASKS, default="full-buffer")
    parser.add_argument("--out", type=Path, default=Path("runs/baseline"))
    choices = {"memory": ("gru", "none"), "show": ("feedback", "nothing", "channel")}
    for field in fields(Settings):
        flag = "--" + field.name.replace("_", "-")
        kind = type(field.default)
        parser.add_argument(flag, type=kind, default=field.default, choices=choices.get(field.name))
    args = parser.parse_args()
    settings = Settings(**{field.name: getattr(args, field.name) for field in fields(Settings)})
    path = args.out / args.task / f"seed-{settings.seed}.onnx"
    if path.with_suffix(".csv").exists():
        parser.error(f"{path.parent} has this seed already; choose another --seed or --out")

    torch.set_num_threads(1)  # more threads only slow a small network down
    torch.manual_seed(settings.seed)
    n_envs = max(1, round(settings.rows / make_task(args.task, 1).num_envs))
    envs = make_task(args.task, n_envs, show_channel=settings.show == "channel")
    agent = Agent(
        envs.single_observation_space.shape[0], envs.single_action_space.shape[0], settings
    )

    def score() -> float:
        """Play episodes that are neither training's nor the benchmark's."""
        episodes = 4 if args.task == "network" else 25
        results = evaluate(envs.policy(Player(agent)), episodes=episodes, seed=1, workers=1)
        return results["users"].score

    curve = [(0, score())]
    with Progress() as progress:
        bar = progress.add_task(args.task, total=settings.steps)
        for steps in train(envs, agent, settings):
            progress.update(bar, completed=steps)
            if steps >= len(curve) * settings.steps / CURVE_POINTS:
                curve.append((steps, score()))
                progress.print(f"{steps:,} steps: {curve[-1][1]:.3f}")
    curve.append((steps, score()))
    print(f"{args.task}, after {steps:,} steps: {curve[-1][1]:.3f}")

    path.parent.mkdir(parents=True, exist_ok=True)
    if settings.show != "channel":  # the benchmark's rows do not show it
        logging.getLogger("torch.onnx").setLevel(logging.ERROR)
        warnings.filterwarnings("ignore")  # the exporter warns of torch's own insides
        Player(agent).export(path, steps)
    with path.with_suffix(".csv").open("w", newline="") as file:
        csv.writer(file).writerows([("steps", "score"), *curve])


if __name__ == "__main__":
    main()

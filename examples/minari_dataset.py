"""Record a shipped policy as a Minari dataset, for offline RL or imitation.

Usage: python minari_dataset.py [--policy optimistic] [--scenario paper] [--episodes 100]

Minari keeps the dataset under ~/.minari/datasets, or under MINARI_DATASETS_PATH if that is set.
"""

import argparse

import gymnasium as gym
import minari

from ofdma_agents import make_policy
from ofdma_gym import ENV_ID, NR_ENV_ID, GenieObservation, NrScenario, make_scenario


def record(
    name: str, scenario: str, episodes: int, seed: int, dataset: str
) -> minari.MinariDataset:
    cell = make_scenario(scenario)
    env_id = NR_ENV_ID if isinstance(cell, NrScenario) else ENV_ID
    collector = minari.DataCollector(gym.make(env_id, scenario=scenario))
    policy = make_policy(name, cell, seed=seed)

    # A genie looks at the channel from outside the collector, which stores only the feedback.
    env: gym.Env = collector
    if policy.genie:
        env = GenieObservation(collector, causal=policy.genie == "causal")

    for episode in range(episodes):
        observation, _ = env.reset(seed=seed * episodes + episode)
        truncated = False
        while not truncated:
            action, _ = policy.predict(observation)
            observation, _, _, truncated, _ = env.step(action)
    sees = "the true channel" if policy.genie else "feedback alone"
    description = f"{name} on {scenario}. The policy saw {sees}."
    return collector.create_dataset(dataset, algorithm_name=name, description=description)


def main(arguments: list[str] | None = None) -> minari.MinariDataset:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--policy", default="optimistic", help="a name, or an agent's folder")
    parser.add_argument("--scenario", default="paper", help="preset or file")
    parser.add_argument("--episodes", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--dataset", default="ofdma/recorded-v0", help="Minari's id for it")
    args = parser.parse_args(arguments)
    if args.dataset in minari.list_local_datasets():
        parser.error(f"the dataset {args.dataset} exists; choose another id with --dataset")
    return record(args.policy, args.scenario, args.episodes, args.seed, args.dataset)


if __name__ == "__main__":
    recorded = main()
    print(f"{recorded.id}: {recorded.total_episodes} episodes, {recorded.total_steps} slots")

"""Playing the benchmark: an evaluation on each of its cells."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ofdma_gym import make_scenario
from ofdma_gym.support import checks

from ..episodes.naming import PolicyLike, PolicySpec, policy_specs
from ..episodes.protocol import Protocol
from ..jobs.runner import Comparison, Runner
from ..learning.onnx_policy import OnnxPolicy
from ..results.summary import summarise
from .points import BenchmarkResult, TaskPoints
from .tasks import BENCHMARK_TASKS, LATEST, frozen

#: What the track "from nothing" allows on each task, and asks for.
MOST_STEPS, FEWEST_SEEDS = 5_000_000, 3


def benchmark(
    policy: PolicyLike | Mapping[str, PolicyLike],
    tasks: str | Sequence[str] | None = None,
    *,
    version: int = LATEST,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> BenchmarkResult:
    """Score a policy on the benchmark's frozen episodes.

    An entry is on the track "from nothing" if each task has three or more ONNX files, whose
    metadata state at most 5 million ``steps`` of training. Any other is on the open track.

    Args:
        policy: Anything that ``evaluate`` takes, or a dict of those by task, or a folder with
            ``TASK.onnx`` or ``TASK/seed-N.onnx``.
        tasks: Some of ``BENCHMARK_TASKS``; by default all, or those of the dict.
        version: The benchmark's.
        workers: The number of processes; by default one per core. It changes no number.
        scheduler: The address of a Dask scheduler to run on.
        progress: Whether to show a progress bar on standard error.
    """
    runner = Runner(workers, scheduler, progress)
    if tasks is None:
        tasks = list(policy) if isinstance(policy, Mapping) else BENCHMARK_TASKS
    asked = {
        checks.choice("task", t, BENCHMARK_TASKS)
        for t in ([tasks] if isinstance(tasks, str) else tasks)
    }
    specs = {task: _spec_for(policy, task) for task in BENCHMARK_TASKS if task in asked}
    if len({len(spec.runs) or 1 for spec in specs.values()}) != 1:
        counts = {task: len(spec.runs) or 1 for task, spec in specs.items()}
        raise ValueError(f"give one or more tasks, with equally many runs each; not {counts}")

    comparisons = []
    for task, spec in specs.items():
        record = frozen(task, version)
        for cell in record["cells"]:
            scenario = make_scenario(cell["scenario"])
            if spec.ours:  # a policy of another task is refused before any work starts
                spec.build(scenario, 0)
            comparisons.append(Comparison([spec], scenario, Protocol(**record["protocol"]), task))
    results = [
        summarise(scores, comparison.scenario.to_dict()).popitem()[1]
        for scores, comparison in zip(runner.run(comparisons), comparisons, strict=True)
    ]

    points = {
        task: TaskPoints(results[3 * i : 3 * i + 3], frozen(task, version)["cells"], spec.digest)
        for i, (task, spec) in enumerate(specs.items())
    }
    track = "from-nothing" if all(map(_is_from_nothing, specs.values())) else "open"
    name = ", ".join(dict.fromkeys(spec.name for spec in specs.values()))
    is_genie = any(result.genie for result in results)
    return BenchmarkResult(name, version, None if is_genie else track, points)


def _spec_for(policy: PolicyLike | Mapping[str, PolicyLike], task: str) -> PolicySpec:
    if isinstance(policy, Mapping):
        if task not in policy:
            raise ValueError(f"the dict has no policy for the task {task}; add one, or name tasks")
        return policy_specs([policy[task]])[0]
    if isinstance(policy, str | Path) and any(Path(policy).glob("*.onnx")) | any(
        Path(policy).glob("*/*.onnx")
    ):
        found = [
            path for path in (Path(policy, f"{task}.onnx"), Path(policy, task)) if path.exists()
        ]
        if len(found) != 1:
            raise ValueError(
                f"{policy} must hold either {task}.onnx or {task}/seed-N.onnx; mend it, or name "
                "the tasks to play"
            )
        return policy_specs({str(policy): found[0]})[0]
    return policy_specs([policy])[0]


def _is_from_nothing(spec: PolicySpec) -> bool:
    models = [run.source for run in spec.runs]
    within = (isinstance(model, OnnxPolicy) and model.steps <= MOST_STEPS for model in models)
    return len(models) >= FEWEST_SEEDS and all(within)

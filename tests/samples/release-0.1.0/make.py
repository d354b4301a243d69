"""Write the samples in this folder. Usage: python make.py CHECKOUT

Run it with release 0.1.0 (commit a16914e) and its train extra installed, and with a checkout of
that release as the argument. Samples written by any later code would prove nothing.
"""

import ast
import importlib
import inspect
import json
import pickle
import re
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
from stable_baselines3 import PPO

from ofdma_agents import AckStatistics, UserScores, evaluate, sweep
from ofdma_agents.learning import LinkPolicy
from ofdma_gym import ENV_ID, GenieObservation, make_scenario

HERE, CHECKOUT = Path(__file__).parent, Path(sys.argv[1])
TINY = {"n_users": 3, "n_subchannels": 4}
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```', re.MULTILINE | re.DOTALL)


def write_json(name, content):
    """Write one line for each entry."""
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()]
    (HERE / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def write_pickle(name, thing):
    (HERE / f"{name}.pickle").write_bytes(pickle.dumps(thing, protocol=4))


def defined(body):
    for node in body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name, node
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            for target in getattr(node, "targets", None) or [node.target]:
                yield from ((n.id, node) for n in ast.walk(target) if isinstance(n, ast.Name))


def parameters(thing):
    """Return the names that can be given by position, and those that need their keyword."""
    found = inspect.signature(getattr(thing, "py_func", thing)).parameters.values()
    return [
        [p.name for p in found if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)],
        [p.name for p in found if p.kind == p.KEYWORD_ONLY],
    ]


def describe(module, source):
    nodes = {name: node for name, node in defined(ast.parse(source).body) if name[0] != "_"}
    names, calls = sorted({*nodes, *getattr(module, "__all__", ())}), {}
    for name, node in nodes.items():
        thing = getattr(module, name)
        if isinstance(node, ast.ClassDef):
            for member, _ in defined(node.body):
                method = getattr(thing, member, None)
                if member[0] != "_" and inspect.isroutine(method) and callable(method):
                    calls[f"{name}.{member}"] = parameters(method)
            if issubclass(thing, BaseException):
                continue
        if isinstance(node, ast.ClassDef | ast.FunctionDef):
            calls[name] = parameters(thing)
    return {"names": names, "parameters": calls}


def names():
    modules = {}
    for package, folder in [("ofdma_gym", "ofdma_gym"), ("ofdma_agents", "agents")]:
        for file in sorted((CHECKOUT / folder).rglob("*.py")):
            parts = file.relative_to(CHECKOUT / folder).with_suffix("").parts
            path = ".".join([package, *parts]).removesuffix(".__init__")
            modules[path] = describe(importlib.import_module(path), file.read_text())
    write_json("names.json", modules)


def attributes():
    """Find the modules that ``import ofdma_gym`` alone makes reachable."""
    command = [sys.executable, "-c", "import sys, ofdma_gym; print(*sys.modules)"]
    loaded = subprocess.check_output(command, text=True, cwd=HERE).split()
    yield "attributes", sorted(path for path in loaded if path.startswith("ofdma_gym."))


def scenarios():
    for name in ("paper", "cell-edge", "vehicular"):
        write_pickle(f"scenario-{name}", scenario := make_scenario(name))
        yield f"scenario-{name}", scenario.to_dict()


def results():
    brief = {"episodes": 3, "slots": 4, "burn_in": 1, "workers": 1}
    evaluation = evaluate(["olla", "cgg", "fp-rus"], TINY, **brief)
    with tempfile.TemporaryDirectory() as out:
        swept = sweep(["olla", "cgg"], {"snr_db": [0, 10]}, TINY, out=out, **brief)
    write_pickle("evaluation", evaluation)
    write_pickle("result", evaluation["olla"])
    write_pickle("sweep", swept)
    yield "evaluation", evaluation.to_dict()
    yield "table", str(evaluation)
    yield "difference", list(evaluation.difference("cgg", "olla"))
    yield "sweep", swept.rows()


def specs():
    wrappers = {
        "bare": lambda env: env,
        "genie": lambda env: GenieObservation(env, causal=False),
        "scores": lambda env: UserScores(env, particles=8),
        "statistics": lambda env: AckStatistics(UserScores(env, particles=8)),
    }
    for name, wrap in wrappers.items():
        env = wrap(gym.make(ENV_ID, snr_db=25, **TINY))
        (HERE / f"spec-{name}.json").write_text(env.spec.to_json() + "\n")
        write_pickle(f"spec-{name}", env.spec)
        env.reset(seed=0)
        actions = np.random.default_rng(0).uniform(-1, 1, (5, *env.action_space.shape)).round(2)
        steps = [env.step(action) for action in actions]
        played = {"actions": actions.tolist(), "rewards": [float(step[1]) for step in steps]}
        yield f"spec-{name}", played | {"last_observation": steps[-1][0].tolist()}


def agent():
    env = AckStatistics(gym.make(ENV_ID, **TINY))
    sizes = LinkPolicy.kwargs(env.unwrapped.scenario)
    model = PPO(LinkPolicy, env, policy_kwargs=sizes, n_steps=32, batch_size=32, seed=0).learn(32)
    observation = model._last_obs[0]
    model.policy.optimizer.state.clear()  # two thirds of the file
    with tempfile.TemporaryDirectory() as folder:
        model.save(Path(folder, "ppo.zip"))
        with (
            zipfile.ZipFile(Path(folder, "ppo.zip")) as saved,
            zipfile.ZipFile(HERE / "ppo.zip", "w", zipfile.ZIP_DEFLATED) as kept,
        ):
            for name in saved.namelist():
                content = saved.read(name)
                if name == "system_info.txt":
                    content = re.sub(rb"- OS:.*\n", b"", content)
                kept.writestr(name, content)
    action, _ = model.predict(observation, deterministic=True)
    yield "ppo", {"observation": observation.tolist(), "action": action.tolist()}


def code():
    pages = [CHECKOUT / "README.md", *sorted(CHECKOUT.glob("docs/*.md"))]
    found = {
        page.name: [b for b in BLOCK.findall(page.read_text()) if b[1] or b[0] in ("python", "sh")]
        for page in pages
    }
    examples = {file.name: file.read_text() for file in sorted(CHECKOUT.glob("examples/*.py"))}
    write_json("code.json", {name: own for name, own in (found | examples).items() if own})


if __name__ == "__main__":
    names()
    code()
    write_json("values.json", dict([*attributes(), *scenarios(), *results(), *specs(), *agent()]))

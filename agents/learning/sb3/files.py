"""Loading a model that Stable-Baselines3 or the RL Zoo saved. Both run code from the files."""

import io
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import gymnasium
from stable_baselines3.common import vec_env
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file

from ofdma_gym.core.scenario import BaseScenario
from ofdma_gym.files.reading import existing_file
from ofdma_gym.support import checks
from ofdma_gym.tasks import task_of

from ...core.policy import Policy, RefusedError
from ...support.aliases import Json
from . import normalisation
from .trained import TrainedModel
from .view_model import ViewModel, is_of_view

#: A wrapper's class, or a function that wraps an env of any kind.
Wrap = Callable[..., Any]

MAX_BYTES = 2**30
# Only training needs these, and a pickled function may not open under another Python.
_SKIPPED = dict.fromkeys(["learning_rate", "lr_schedule", "clip_range", "clip_range_vf"])
_WRAP = "give wrap=module.function, a function that wraps an env as in training"


@dataclass(frozen=True)
class ModelFile:
    """A saved model, which does not record its env. Calling it with a scenario builds the policy.

    Attributes:
        model: The bytes of the ``.zip`` file.
        normalizer: The bytes of a saved ``VecNormalize``; False if the user says there was none.
        wrap: A function that wraps an env as in training.
        note: What the result should say of how it was set up.
    """

    model: bytes = field(repr=False)
    normalizer: bytes | bool | None = field(repr=False)
    wrap: Wrap | None
    note: str

    @classmethod
    def read(cls, path: Path, normalize: Any, wrap: Wrap | None) -> "ModelFile | ViewModel":
        """Read the model at ``path``, to go behind ``wrap``.

        ``normalize`` is the path of its ``VecNormalize``, False, or None to look beside it.
        """
        model = _bytes(path)
        remark = ""
        network, data = _network(model, path)  # a damaged file is refused before any work starts
        normalised = normalisation.trained_normalised(data)
        if normalize is None or normalize is True:
            found, remark = normalisation.find(path, data, _bytes)
            if found is None and normalised:
                raise RefusedError(
                    f"{path} was trained behind VecNormalize; give normalize=FILE, the file that "
                    f"VecNormalize.save wrote, or normalize=false if only rewards were normalised."
                    + remark
                )
            if found is None and normalize:
                raise ValueError(
                    f"no saved VecNormalize of its own lies beside {path}; give normalize=FILE"
                )
            normalize = found
            if found is None and normalised is None:
                remark += f" {normalisation.UNKNOWN}"
        elif normalize and normalised is False:
            remark = " The model shows no sign that it was trained with that."
        setup = f"behind {getattr(wrap, '__name__', 'wrap')}" if wrap else "with no wrappers"
        saved = normalize
        if normalize:
            file = Path(str(normalize))
            setup += f", normalised by {file.name}"
            saved = _bytes(file)
        if not is_of_view(network):
            note = f"Its file does not record its env, so it ran {setup}.{remark}"
            return cls(model, saved, wrap, note)
        if wrap:
            raise ValueError(f"{path} knows the users or cells that shared it; leave out wrap")
        normalizer = pickle.loads(saved) if isinstance(saved, bytes) else None
        return ViewModel(network, normalizer, path.stem, [remark.strip()])

    def __call__(self, scenario: BaseScenario) -> TrainedModel | Policy:
        network, data = _network(self.model, "the model")
        env: Any = gymnasium.make(task_of(scenario).env_id, scenario=scenario)
        env = self.wrap(env) if self.wrap else env
        venv = env if isinstance(env, vec_env.VecEnv) else vec_env.DummyVecEnv([lambda: env])
        for what in ("observation_space", "action_space"):
            if data[what] != getattr(venv, what):
                raise RefusedError(
                    f"the model's {what} is {_brief(data[what])}, and the env's is "
                    f"{_brief(getattr(venv, what))}; name the scenario that it was trained on, and "
                    f"if it had wrappers, {_WRAP}"
                )
        if isinstance(self.normalizer, bytes):
            venv = _normalised(venv, self.normalizer)
        if is_of_view(network, venv):
            return ViewModel(network, venv, "model", [self.note])(scenario)
        policy = _trained(network, data, venv)
        policy.trained_on = None
        policy.notes = (self.note,)
        return policy


def load_zoo(settings: Path, model: Path | None, resolve: Callable[[str], Wrap]) -> TrainedModel:
    """Rebuild a run of the RL Baselines3 Zoo, in the order in which the Zoo wraps its env.

    Args:
        settings: The run's folder with ``args.yml`` and ``config.yml``.
        model: One of the run's ``.zip`` files, or None for the last.
        resolve: Imports a wrapper's class from its dotted name.
    """
    args = _yaml(settings / "args.yml")
    config = _yaml(settings / "config.yml")
    model = model or settings.with_name(settings.name + ".zip")
    if not model.exists():
        raise ValueError(
            f"{model} is missing, so the run has not ended; name one of its .zip files"
        )
    network, data = _network(_bytes(model), model)
    try:
        keywords = config.get("env_kwargs") or args.get("env_kwargs") or {}
        env = _wrapped(gymnasium.make(args["env"], **keywords), config.get("env_wrapper"), resolve)
        venv = _wrapped(vec_env.DummyVecEnv([lambda: env]), config.get("vec_env_wrapper"), resolve)
    except (gymnasium.error.Error, LookupError, TypeError) as error:
        raise ValueError(f"cannot build the env that {settings} describes: {error!r}") from None
    if config.get("normalize") or (settings / "vecnormalize.pkl").exists():
        venv = _normalised(venv, _bytes(settings / "vecnormalize.pkl"))
    if config.get("frame_stack"):
        venv = vec_env.VecFrameStack(venv, config["frame_stack"])
    return _trained(network, data, venv)


def _trained(network: Any, data: Json, venv: vec_env.VecEnv) -> TrainedModel:
    network.num_timesteps = data.get("num_timesteps", 0)
    return TrainedModel(network, venv)


def _bytes(path: Path) -> bytes:
    return existing_file(path, MAX_BYTES).read_bytes()


def _network(model: bytes, name: object) -> tuple[BasePolicy, Json]:
    """Return a saved model's network and settings. The file does not name its algorithm."""
    try:
        loaded: Any = load_from_zip_file(io.BytesIO(model), custom_objects=_SKIPPED, device="cpu")
        data, weights, _ = loaded
        kind = data["policy_class"]
        keywords = dict(data["policy_kwargs"])
        if data.get("use_sde"):
            keywords["use_sde"] = True
        spaces = data["observation_space"], data["action_space"]
        is_ars = any(base.__name__ == "ARSPolicy" for base in kind.__mro__)
        lr_schedule = [] if is_ars else [lambda _: 0.0]
        network = kind(*spaces, *lr_schedule, **keywords)
        network.load_state_dict(weights["policy"])
    except Exception as error:  # a pickle can fail in any way
        raise ValueError(
            f"{name} does not open as a model that Stable-Baselines3 saved: {checks.show(error)}"
        ) from None
    return network, data


def _normalised(venv: vec_env.VecEnv, saved: bytes) -> vec_env.VecNormalize:
    try:
        normalizer = pickle.loads(saved)
        normalizer.set_venv(venv)
    except Exception as error:  # a pickle can fail in any way
        raise RefusedError(
            f"its saved VecNormalize does not open, or fits another env: {checks.show(error)}"
        ) from None
    return normalizer


def _yaml(path: Path) -> Json:
    import yaml

    try:  # the Zoo writes Python objects, such as its OrderedDict
        return dict(yaml.unsafe_load(_bytes(path)))
    except (yaml.YAMLError, TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {checks.show(error)}") from None


def _wrapped(env: Any, listed: Any, resolve: Callable[[str], Wrap]) -> Any:
    """Apply the Zoo's ``listed`` wrappers: each a name, a class, or a dict from one to keywords."""
    for entry in listed if isinstance(listed, list) else [listed] * bool(listed):
        kind, keywords = next(iter(entry.items())) if isinstance(entry, dict) else (entry, {})
        env = (resolve(kind) if isinstance(kind, str) else kind)(env, **(keywords or {}))
    return env


def _brief(space: gymnasium.Space) -> str:
    if isinstance(space, gymnasium.spaces.Box):
        return f"a box {space.shape} from {space.low.min():g} to {space.high.max():g}"
    return checks.show(space)

"""Telling whether a model was trained behind ``VecNormalize``, and which saved one is its own.

Stable-Baselines3 records neither. But a model keeps ``_last_obs``, its last observation as it saw
it, and ``_last_original_obs``. On-policy models and ARS set the latter only behind VecNormalize.
Off-policy models always do: to the same observation before it was normalised, or else to the one
before. Each function takes a model's attributes, as ``vars`` or its file gives them.
"""

import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from ...support.aliases import JsonView

UNKNOWN = "Nothing shows whether it was trained behind VecNormalize, and it ran without one."
_NAMES = ["vecnormalize", "vec_normalize"]


def trained_normalised(model: JsonView) -> bool | None:
    """Tell whether ``model`` was trained behind VecNormalize; None if nothing shows."""
    last = model.get("_last_obs")
    original = model.get("_last_original_obs")
    if last is not None and _outside(last, model["observation_space"]):
        return True
    if original is None:
        return False
    if "buffer_size" not in model:
        return True
    if last is None:  # loading into an env clears it
        return None
    # Raw observations repeat exact values. Normalising keeps none but 0, and the bounds of a clip.
    shared = np.abs(np.intersect1d(_flat(last), _flat(original)))
    return False if np.any((shared > 0) & (shared <= 1)) else None


def find(path: Path, model: JsonView, read: Callable[[Path], bytes]) -> tuple[Path | None, str]:
    """Return the saved VecNormalize of the ``model`` at ``path``, and a remark on another's.

    One that is not named after the model may be any model's, so it is ``read`` and tested.
    """
    stem = path.stem if path.suffix.lower() == ".zip" else path.name
    words = stem.split("_")
    checkpoint = ["_".join([*words[:-2], _NAMES[0], *words[-2:]])] * (words[-1] == "steps")
    own_names = [*checkpoint, *(f"{stem}_{name}" for name in _NAMES)]
    for name in own_names + _NAMES:
        if (found := path.with_name(f"{name}.pkl")).is_file():
            may_need_one = trained_normalised(model) is not False
            if may_need_one and (name in own_names or _belongs_to(read(found), model)):
                return found, ""
            return None, f" {found.name} was not saved with this model, so it is not used."
    return None, ""


def _belongs_to(saved: bytes, model: JsonView) -> bool:
    """Tell whether the ``saved`` VecNormalize is the one that ``model`` ended its training with.

    It is if it turns the last raw observation into the one that the model kept. ARS keeps only its
    first, so for it the number of observations must agree with its steps instead.
    """
    try:
        normalizer = pickle.loads(saved)
        if "n_delta" in model:
            return _counted_alike(normalizer, model)
        seen = _flat(model["_last_obs"])
        raws = normalizer.old_obs, model["_last_original_obs"]
        made = (_flat(normalizer.normalize_obs(raw)) for raw in raws if raw is not None)
        return any(x.shape == seen.shape and np.allclose(x, seen, 1e-4, 1e-4) for x in made)
    except Exception:  # a pickle can fail in any way
        return False


def _counted_alike(normalizer: Any, model: JsonView) -> bool:
    """Besides its steps, ARS shows the normaliser one observation for each candidate's reset."""
    parts = normalizer.obs_rms
    count = (next(iter(parts.values())) if isinstance(parts, dict) else parts).count
    resets = model["n_envs"] * (1 + model["_n_updates"] * model["pop_size"])
    return bool(abs(count - model["num_timesteps"] - resets) < 1)


def _flat(observation: Any) -> np.ndarray:
    if isinstance(observation, dict):
        return np.concatenate([np.ravel(observation[key]) for key in sorted(observation)])
    return np.ravel(observation)


def _outside(observation: Any, space: Any) -> bool:
    if isinstance(observation, dict):
        return any(_outside(part, space[key]) for key, part in observation.items())
    if not hasattr(space, "low"):
        return False
    return bool(np.any((observation < space.low - 1e-6) | (observation > space.high + 1e-6)))

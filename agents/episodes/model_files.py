"""Naming a model that Stable-Baselines3 or the RL Zoo saved. Nothing is opened without trust."""

import os
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ofdma_gym.support import checks

from ..support.aliases import Options
from ..support.errors import require_extra
from ..support.user_imports import import_factory


def is_model(path: Path) -> bool:
    """Tell whether ``path`` names an SB3 file or the folder of a Zoo run."""
    if os.path.isdir(path):
        return _zoo_settings(path) is not None
    # SB3 adds no .zip to a name with a dot in it, such as ppo_lr0.001.
    return path.suffix.lower() == ".zip" or (os.path.isfile(path) and zipfile.is_zipfile(path))


def load_model(path: Path, options: Options) -> object:
    """Return the policy, or the factory of one, that is saved at ``path``.

    Args:
        path: What ``is_model`` accepts.
        options: ``trust``, which must be true. A file outside a Zoo run may also have
            ``normalize``, a saved ``VecNormalize`` or false, and ``wrap``, a function's name.
    """
    settings = _zoo_settings(path if path.is_dir() else path.parent)
    checks.known(
        f"option of {path}", options, ["trust", *([] if settings else ["normalize", "wrap"])]
    )
    if not path.exists():
        raise FileNotFoundError(f"{path} does not exist; check the path")
    if not checks.boolean("trust", options.get("trust", False)):
        raise ValueError(
            f"{path} holds pickles, which run code of their author's choosing when they are "
            f"opened; if you trust it, name it as {path}:trust=true"
        )
    require_extra(
        "train", f"the model {path}", "torch", "stable_baselines3", *["yaml"] * bool(settings)
    )
    from ..learning.sb3.files import ModelFile, load_zoo

    if settings:
        return load_zoo(settings, None if path.is_dir() else path, _imported)
    wrap = _imported(str(options["wrap"])) if "wrap" in options else None
    return ModelFile.read(path, options.get("normalize"), wrap)


def _zoo_settings(folder: Path) -> Path | None:
    found = (path.parent for path in sorted(folder.glob("*/args.yml")))
    return next((own for own in found if (own / "config.yml").is_file()), None)


def _imported(name: str) -> Callable[..., Any]:
    module, _, attribute = name.replace(":", ".").rpartition(".")
    if not module:
        raise ValueError(f"cannot import {name!r}; write it like ofdma_agents.AckStatistics")
    return import_factory(module, attribute)

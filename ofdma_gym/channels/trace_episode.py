"""The length of a single env's episodes, which a trace needs in order to place them."""

import inspect
import traceback

import gymnasium


def requested_slots() -> int | None:
    """Return the ``max_episode_steps`` of the ``gym.make`` call that is building an env, if any.

    Gymnasium hands it to vector envs but keeps it from single ones, so it is read from that frame.
    """
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        if frame.f_code is gymnasium.make.__code__:
            registered = getattr(frame.f_locals.get("env_spec"), "max_episode_steps", None)
            slots = frame.f_locals.get("max_episode_steps") or registered
            return slots if isinstance(slots, int) and slots > 0 else None
    return None

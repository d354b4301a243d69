"""The plan and the channel model in their released forms. Nothing in the project uses these."""

from collections import namedtuple
from typing import Any

import numpy as np

from ofdma_gym.nr.scenario import NrScenario

from ..links.model import channel_model
from ..plan import SlotPlan

Model = namedtuple(
    "Model",
    "start_db basis squares prior rest step step_rows step_columns ahead ahead_covariance "
    "concavity block_noise report_noise",
)


def model_of(scenario: NrScenario) -> Model:
    """Return the ``channel_model`` of ``scenario``, with four flat tables of Q·Q columns."""
    model = channel_model(scenario)
    size = len(model.prior)
    return Model(
        squares=np.einsum("gi,gj->gij", model.basis, model.basis).reshape(-1, size**2),
        step_rows=np.repeat(model.step, size, axis=1),
        step_columns=np.tile(model.step, size),
        ahead_covariance=np.kron(model.ahead, model.ahead),
        **model._asdict(),
    )


class Plan(SlotPlan):
    """Builds a ``SlotPlan`` from its first seven arrays."""

    def __new__(
        cls, snr_db: Any, doubt_db: Any, claims: Any, user: Any, mcs: Any, power: Any, scratch: Any
    ) -> Any:
        rest = np.zeros_like(snr_db), np.ones(user.shape)
        return SlotPlan(snr_db, doubt_db, claims, user, mcs, power, scratch, *rest)

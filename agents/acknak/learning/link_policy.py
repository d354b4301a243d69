"""An SB3 policy that is equivariant over users and shares its weights over subchannels."""

from itertools import pairwise

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn
from torch.distributions import Normal

from ofdma_gym import Scenario

from ..beliefs.features import BOUND, AckFeatures, BeliefFeatures

_WIDTH = 32
_SHARPNESS = 4.0  # logits move this much faster than the other outputs
_WEIGHT_PULL = 30.0  # logits per unit of feature 0, which is ln(w)/10


def _mlp(*sizes: int) -> nn.Sequential:
    layers: list[nn.Module] = []
    for size_in, size_out in pairwise(sizes):
        layers += [nn.Linear(size_in, size_out), nn.ReLU(inplace=True)]
    return nn.Sequential(*layers[:-1])


class LinkPolicy(ActorCriticPolicy):
    """A network for PPO and A2C whose weights fit any number of users and subchannels.

    One small network reads each link's features and scores it. A subchannel's user is drawn from
    the softmax of its scores; its MCS and power are Gaussian, given that link's code. The result is
    the env's own action, or just the scores under ``UserScores``.

    SB3 supplies the first three arguments, and ``LinkPolicy.kwargs`` gives the sizes.

    Args:
        observation_space: The env's own or a statistics wrapper's, frame-stacked or not.
        action_space: The env's own, (N·(K + 2),), or that of ``UserScores``, (N·K,).
        lr_schedule: The learning rate, as a function of the share of training that is left.
        n_users: K.
        n_subchannels: N, or 1 under ``SubchannelVecEnv``.
        n_mcs: M.
        n_features: F, if you observe N × K × F features of your own. Feature 0 is added to the
            scores.
        use_sde: Must be False, since the policy has its own exploration.

    Examples:
        >>> from stable_baselines3 import PPO
        >>> from ofdma_agents.learning.sb3.vec_env import OfdmaVecEnv
        >>> env = OfdmaVecEnv(2, n_subchannels=4, n_users=3)
        >>> model = PPO(LinkPolicy, env, policy_kwargs=LinkPolicy.kwargs(env.scenario), seed=0)
        >>> model.predict(env.reset(), deterministic=True)[0].shape
        (2, 20)
    """

    def __init__(
        self,
        observation_space: spaces.Box,
        action_space: spaces.Box,
        lr_schedule: Schedule,
        *,
        n_users: int,
        n_subchannels: int,
        n_mcs: int,
        n_features: int | None = None,
        use_sde: bool = False,
    ) -> None:
        if use_sde:
            raise ValueError("LinkPolicy has its own exploration; leave use_sde out")
        self._sizes = {
            "n_users": n_users,
            "n_subchannels": n_subchannels,
            "n_mcs": n_mcs,
            "n_features": n_features,
        }
        self._n = n_subchannels
        self._k = n_users
        self._m = n_mcs
        self._full = action_space.shape == (n_subchannels * (n_users + 2),)
        size = observation_space.shape[-1]
        links = n_subchannels * n_users
        self._raw = n_features is None and size == n_subchannels * (n_users + 2)
        counts = [n_features]
        if not n_features and observation_space.low.min() <= -BOUND:
            counts = [BeliefFeatures.count, AckFeatures.count]
        readable = self._raw or size / links in counts
        if not readable or not (self._full or action_space.shape == (links,)):
            raise ValueError(
                f"n_users={n_users} and n_subchannels={n_subchannels} do not fit observations of "
                f"{observation_space.shape} and actions of {action_space.shape}; pass the env's "
                "sizes, n_features for features of your own, and stack frames with Gymnasium's "
                "FrameStackObservation, not VecFrameStack"
            )
        super().__init__(observation_space, action_space, lr_schedule)

    @staticmethod
    def kwargs(scenario: Scenario, per_subchannel: bool = False) -> dict[str, int]:
        """Give the sizes that the network needs for a scenario.

        Args:
            scenario: The env's ``Scenario``.
            per_subchannel: Whether the env is a ``SubchannelVecEnv``.

        Returns:
            The dict to pass to SB3 as ``policy_kwargs``.
        """
        n = 1 if per_subchannel else scenario.n_subchannels
        return {"n_users": scenario.n_users, "n_subchannels": n, "n_mcs": scenario.n_mcs}

    def _build(self, lr_schedule: Schedule) -> None:
        features = self._links(torch.zeros(1, self.features_dim)).shape[-1]
        self.encoder = _mlp(features, _WIDTH, _WIDTH).append(nn.ReLU(inplace=True))
        self.scorer = nn.Linear(_WIDTH, 1)
        self.adapter = _mlp(_WIDTH, _WIDTH, 2)
        self.critic = _mlp(2 * _WIDTH, _WIDTH, 1)
        self.log_std = nn.Parameter(torch.tensor([-0.7, -2.0]))  # in MCS rows, and in power
        with torch.no_grad():
            for last in (self.scorer, self.adapter[-1]):
                for parameter in last.parameters():
                    parameter.mul_(0.01)
            if not self._raw:  # an agent trained on equal weights then meets others calmly
                next(self.encoder.parameters())[:, 0] = 0.0
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), eps=1e-5, foreach=True)

    def _get_constructor_parameters(self) -> dict[str, object]:
        boxes = {"observation_space": self.observation_space, "action_space": self.action_space}
        return boxes | self._sizes | {"lr_schedule": self._dummy_schedule}

    def _links(self, observations: Tensor) -> Tensor:
        """Return the (B, N, K, F) features, the newest frame's first."""
        frames = int(np.prod(self.observation_space.shape[:-1]))  # type: ignore[index]
        rows = observations.float().reshape(len(observations), frames, self._n, -1)
        if self._raw:
            sent = rows[..., None, -2:].expand(-1, -1, -1, self._k, -1)
            rows = torch.cat([rows[..., :-2, None], sent], dim=-1)
        links = rows.reshape(*rows.shape[:3], self._k, -1)
        return links[:, 0] if frames == 1 else links.flip(1).movedim(1, 3).flatten(3)

    def _read(self, observations: Tensor) -> tuple[Tensor, Tensor]:
        """Return each link's code, and its log-probability of getting the subchannel."""
        links = self._links(observations)
        codes = self.encoder(links)
        logits = _SHARPNESS * self.scorer(codes).squeeze(-1)
        if not self._raw:
            logits = logits + _WEIGHT_PULL * links[..., 0]
        return codes, logits.log_softmax(dim=-1)

    def _adaptation(self, codes: Tensor, user: Tensor) -> Normal:
        """Return the distribution of the chosen link's MCS and power columns."""
        links = torch.arange(user.numel(), device=user.device) * self._k + user.flatten()
        chosen = codes.flatten(0, 2).index_select(0, links).unflatten(0, user.shape)
        row = 2.0 / self._m  # the width of one MCS in the action; start near the low rates
        start = torch.tensor([min(2.5 * row - 1, 0.0), 0.0], device=self.device)
        mean = start + self.adapter(chosen) * start.new_tensor([2 * row, 0.5])
        return Normal(mean, self.log_std.exp() * start.new_tensor([row, 1.0]), validate_args=False)

    def _value(self, codes: Tensor) -> Tensor:
        return self.critic(torch.cat([codes.mean(dim=2), codes.amax(dim=2)], dim=-1)).mean(dim=1)

    def _act(self, codes: Tensor, log_odds: Tensor, deterministic: bool) -> Tensor:
        """Return the actions: drawn, or the likeliest if ``deterministic``."""
        noise = 0.0 if deterministic else -(-torch.rand_like(log_odds).log()).log()
        user = (log_odds + noise).argmax(dim=-1)
        rows = torch.full_like(log_odds, -1.0).scatter_(2, user[..., None], 1.0)
        if self._full:
            law = self._adaptation(codes, user)
            rows = torch.cat([rows, law.mean if deterministic else law.sample()], dim=-1)
        return rows.flatten(1)

    def _judge(self, codes: Tensor, log_odds: Tensor, actions: Tensor) -> tuple[Tensor, Tensor]:
        """Return the actions' log-probabilities and the entropies."""
        rows = actions.reshape(len(actions), self._n, -1)
        user = rows[..., : self._k].argmax(dim=-1)
        log_prob = log_odds.gather(2, user[..., None]).sum(dim=(1, 2))
        entropy = -(log_odds.exp() * log_odds).sum(dim=(1, 2))
        if self._full:
            rest = self._adaptation(codes, user)
            log_prob = log_prob + rest.log_prob(rows[..., self._k :]).sum(dim=(1, 2))
            entropy = entropy + rest.entropy().sum(dim=(1, 2))
        return log_prob, entropy

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        codes, log_odds = self._read(obs)
        actions = self._act(codes, log_odds, deterministic)
        return actions, self._value(codes), self._judge(codes, log_odds, actions)[0]

    def evaluate_actions(self, obs: Tensor, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        codes, log_odds = self._read(obs)
        return self._value(codes), *self._judge(codes, log_odds, actions)

    def predict_values(self, obs: Tensor) -> Tensor:
        return self._value(self.encoder(self._links(obs)))

    def _predict(self, observation: Tensor, deterministic: bool = False) -> Tensor:
        return self._act(*self._read(observation), deterministic)

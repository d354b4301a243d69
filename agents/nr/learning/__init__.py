"""How the NR task is learned: its methods, of which the first is the default, and its agents."""

from ...learning.shipped_agents import Shipped
from .es.method import METHOD as ES
from .ppo.method import METHOD as PPO
from .tracker.method import METHOD as TRACKER

METHODS = (ES, PPO, TRACKER)
SHIPPED = (
    Shipped("learned", "nr", "nr-packets", lambda cell: cell.has_packets),
    Shipped("learned", "nr", "nr-full-buffer", options={"fade": 100}),
    Shipped("ppo", "nr", "ppo-packets", lambda cell: cell.has_packets),
    Shipped("ppo", "nr", "ppo-full-buffer"),
    Shipped("ppo-model-free", "nr", "ppo-model-free-packets", lambda cell: cell.has_packets),
    Shipped("ppo-model-free", "nr", "ppo-model-free-full-buffer"),
)

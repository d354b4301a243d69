"""How the paper's task is learned: its methods, of which the first is the default, and agents."""

from ...learning.shipped_agents import Shipped
from .ppo.method import METHOD as PPO
from .tracker.method import METHOD as TRACKER

METHODS = (PPO, TRACKER)
SHIPPED = (
    Shipped("ppo", "acknak", "ppo", options={"any_mcs": True}),
    Shipped("ppo-model-free", "acknak", "ppo-model-free", options={"any_mcs": True}),
    Shipped("learned", "acknak", "acknak-fair", lambda cell: cell.utility == "proportional-fair"),
    Shipped("learned", "acknak", "acknak-goodput"),
)

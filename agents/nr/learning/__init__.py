"""How the NR task is learned: its methods, of which the first is the default, and its agents."""

from ...learning.shipped_agents import Shipped
from .es.method import METHOD as ES

METHODS = (ES,)
SHIPPED = (
    Shipped("learned", "nr", "nr-packets", lambda cell: cell.has_packets),
    Shipped("learned", "nr", "nr-full-buffer"),
)

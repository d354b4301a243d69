from ..acknak.learning.link_policy import LinkPolicy as LinkPolicy
from ..acknak.learning.subchannel_env import SubchannelVecEnv as SubchannelVecEnv
from ..nr.learning.user_vec_env import UserVecEnv as UserVecEnv
from .sb3.trained import TrainedModel as TrainedModel
from .sb3.vec_env import OfdmaVecEnv as OfdmaVecEnv

from .sb3.link_policy import LinkPolicy as LinkPolicy
from .sb3.trained import TrainedModel as TrainedModel
from .sb3.vec_env import OfdmaVecEnv as OfdmaVecEnv
from .sb3.vec_env import SubchannelVecEnv as SubchannelVecEnv

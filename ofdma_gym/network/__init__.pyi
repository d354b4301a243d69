from .drop import coupling_gains_db as coupling_gains_db
from .parallel import parallel_env as parallel_env

from .allocation import NrAllocation as NrAllocation
from .feedback import NrFeedback as NrFeedback
from .link.functions import block_error_rate as block_error_rate
from .link.functions import effective_snr as effective_snr
from .link.functions import threshold_db as threshold_db
from .link.functions import transport_block_size as transport_block_size
from .scenario import NrScenario as NrScenario

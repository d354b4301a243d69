"""The NR link: MCS and CQI tables, the transport block size (TBS) and the BLER."""

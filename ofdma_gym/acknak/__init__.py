"""The paper's task, ``OFDMA-AckNak-v0``: a packet and an ACK on every subchannel."""

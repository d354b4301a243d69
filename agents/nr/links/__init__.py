"""Link estimators: what a station believes of each user's SNR, and the MCS that it picks."""

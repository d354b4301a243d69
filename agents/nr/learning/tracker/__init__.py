"""The method ``"tracker"``: a link estimator that learns from ACKs alone."""

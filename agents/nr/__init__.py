"""Everything that acts on the NR task. A policy is a scheduling rule and a link estimator."""

"""Resource allocation: which user gets each resource block group (RBG), and at what power."""

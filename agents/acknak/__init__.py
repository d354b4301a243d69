"""Everything that acts on the paper's task: the allocator, beliefs, policies and wrappers."""

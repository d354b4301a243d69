"""The built-in policies: each is a belief and an allocator."""

"""A code and its structure, and the ways to come by one."""

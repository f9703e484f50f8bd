"""The work behind the commands doctor and bench."""

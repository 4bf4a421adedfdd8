"""The `b3` command."""

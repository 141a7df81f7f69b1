"""The `gogma` command."""

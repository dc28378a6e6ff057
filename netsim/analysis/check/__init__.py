"""The `check` tool, which tests a user's own policy, model or other part before a long run."""

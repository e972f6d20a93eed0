"""What a run does in the long term. docs/verdicts.md gives the rules and their limits."""

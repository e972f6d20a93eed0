"""Compiled numerical methods on plain arrays. Private: the public import is `sweep`."""

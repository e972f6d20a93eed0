"""The rules of the verdicts. They read the flow and the observers, and write neither.

A rule returns its finding, and leaves any numbers that go with it in `Search`, its own scratch.
"""

"""What is noted of a run: a small record each, written only by its own file.

Observers read the flow, and know nothing of how a step is taken or of what will be concluded.
"""

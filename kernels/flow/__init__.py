"""The integrator: it starts, advances and takes a jump, and knows nothing of verdicts.

Only this folder writes its records. Read `step.py`, then `flow.py`.
"""

"""What may have happened to a lane between two steps, as bits."""

BEGAN = 1  # Time 0 was reached.
LOSS = 2  # A species was lost,
REVIVAL = 4  # or came back; and not as one does that comes and goes with the events.
SWITCHED = 8  # A switch in time that does not recur changed the rates.
REHELD = 16  # A species is now held in another way, or at another value.
FIRED = 32  # An event moved the state.

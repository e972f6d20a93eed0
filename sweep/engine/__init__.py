"""From a checked grid to its result: chunks, where they run, and the loop that collects them."""

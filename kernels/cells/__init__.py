"""The life of a cell in its lane, outside the vector loop: its start, its events and its end."""

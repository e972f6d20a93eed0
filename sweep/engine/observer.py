"""What a run tells whoever watches it."""


class Observer:
    """Hears everything and does nothing. The command line has one that shows it."""

    def note(self, text: str) -> None:
        """Something that the user should know."""

    def warn(self, text: str) -> None:
        """Something that the user should know even if they asked for quiet."""

    def begin(self, cells: int, done: int) -> None:
        """Work starts on a grid of which `done` cells are there already."""

    def advance(self, cells: int) -> None:
        """A chunk is finished and kept."""

    def wait(self, reason: str) -> None:
        """No chunk has come for a moment. There is no reason if the workers are simply busy."""

    def end(self) -> None:
        """No more chunks will come."""

"""Check the claims of the five papers, and draw their diagrams into results/papers."""

import _checkout
from papers.command import main

if __name__ == "__main__":
    raise SystemExit(main(_checkout.ROOT / "results" / "papers"))

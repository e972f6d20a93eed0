"""Turn the model files of other programs into grid files. `translate.py` is the way in."""

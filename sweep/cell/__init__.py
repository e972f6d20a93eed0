"""One cell in full: its verdict, equilibria, time series and phase portrait."""

"""`ecosweep explore`: a result as a page in the browser.

The figures are those of `sweep.plot`. Only `frame`, `controls`, `page` and `server` need Bokeh.
"""

"""What a reader sees: summaries, figures and the HTML report.

Content is a list of `document.Section`, which `page` also lays out as HTML. Only `plots` and
`report` import Matplotlib.
"""

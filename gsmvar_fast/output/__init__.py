"""What a reader sees: summaries, figures and the HTML report.

Content is a list of `document.Section`, which `text` and `page` lay out. Only `plots` and
`report` import Matplotlib.
"""

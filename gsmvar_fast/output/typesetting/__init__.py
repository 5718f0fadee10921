"""Tables as text: their number formats, and their LaTeX, Markdown and HTML."""

"""What goes into a manuscript: figures, LaTeX and the report."""

"""Reports, comparisons and studies, as HTML and LaTeX."""

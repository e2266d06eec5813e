"""From what a truth states to the parameters of a trial, and how those drift."""

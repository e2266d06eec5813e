"""A report as a Word document, made from its own HTML page."""

"""Files for people and spreadsheets: plots, HTML, CSV and LaTeX."""

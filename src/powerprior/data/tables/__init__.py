"""From a file's cells to typed columns on the rows that a study uses, with all data sets end to end."""

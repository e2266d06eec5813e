"""One reader for each format of data file. A library is imported only when a file needs it."""

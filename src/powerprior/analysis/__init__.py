"""The analysis of a finished trial: running it, checking it against its data, and tabulating and saving it."""

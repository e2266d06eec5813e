"""One study of a user's, from its problem to the files and the report."""

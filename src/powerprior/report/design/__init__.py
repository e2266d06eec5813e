"""The sentences, figures and files of a design."""

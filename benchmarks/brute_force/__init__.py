"""Posteriors of small models by quadrature. Nothing here imports the library."""

"""Posteriors of small models by quadrature, and in `designs` whole designs. Nothing here imports the library."""

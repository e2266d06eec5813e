"""The Python interface; `powerprior` exports its names."""

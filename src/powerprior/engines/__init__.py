"""Two Stan engines behind one interface."""

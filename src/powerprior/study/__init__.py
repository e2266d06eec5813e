"""The code here reads a study file, and builds from it a problem that Stan can take."""

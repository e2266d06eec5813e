"""From a study file to a problem that Stan can take."""

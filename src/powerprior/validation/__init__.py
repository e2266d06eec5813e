"""`powerprior validate`: studies with known answers, run on this installation."""

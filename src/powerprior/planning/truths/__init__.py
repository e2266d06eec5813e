"""The code here turns what a truth states into the parameters of a trial, and lets those drift."""

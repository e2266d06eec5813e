"""Hidden bias: how far the historical controls would have to be off for a decision to change."""

"""Claims, contrasts between arms, and the rule that turns a probability into a decision."""

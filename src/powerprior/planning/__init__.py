"""A planned trial: what its decision rule does under stated truths."""

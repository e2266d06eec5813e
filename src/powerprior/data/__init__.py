"""From data files and a formula to design matrices that share one encoding."""

"""From a formula and its tables to design matrices whose columns mean the same in every data set."""

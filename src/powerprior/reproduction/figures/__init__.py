"""The figures. Each function takes the results and the scenarios to show."""

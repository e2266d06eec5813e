"""Published figures, such as events out of patients, as data sets."""

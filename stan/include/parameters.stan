  array[form > 0] real<lower=0, upper=1> a0;

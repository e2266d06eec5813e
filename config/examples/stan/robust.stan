// Two arms with Student-t errors.
data {
  int S;                  // the number of data sets; the current one is the last
  vector[S] power;        // the power of each set's likelihood
  int N;                  // the rows of all sets, stacked
  array[N] int set;       // the set of each row
  vector[N] change;       // a column of the data files
  vector[N] treatment;    // another
  real df;                // from `constants` in the study
}
parameters {
  real control;
  real effect;
  real<lower=0> sigma;
}
transformed parameters {
  vector[S] log_lik = rep_vector(0, S);
  for (n in 1:N) {
    log_lik[set[n]] += student_t_lpdf(change[n] | df, control + effect * treatment[n], sigma);
  }
}
model {
  target += normal_lpdf(control | 0, 20);
  target += normal_lpdf(effect | 0, 10);
  target += lognormal_lpdf(sigma | 1, 1);
  target += dot_product(power, log_lik);
}
generated quantities {
  // Optional: outcomes drawn from the model, with which the report checks the prior and the fit.
  array[N] real change_rep = student_t_rng(df, control + effect * treatment, sigma);
}

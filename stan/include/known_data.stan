  // Each arm of each set is reduced to its mean and that mean's precision, which is 0 if the set lacks the arm.
  int<lower=1, upper=2> A;               // arms; the control comes first
  matrix[S, A] average;
  matrix<lower=0>[S, A] precision;
  vector[S] log_base;                    // the log-likelihood when every arm's parameter equals its average
  vector[A] prior_mean;
  vector<lower=0>[A] prior_sd;

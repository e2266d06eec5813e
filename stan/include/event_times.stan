  vector[N] log_time;
  vector<lower=0>[N] events;
  vector<lower=0>[N] risk;               // the sum of exp(offset)
  vector<lower=0>[2] shape_prior;

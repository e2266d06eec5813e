  // Rows that agree are merged, and a row's weight is part of its statistics.
  int<lower=1> N;                        // rows of all sets, stacked
  array[S] int<lower=1> first;
  array[S] int<lower=1> last;
  vector[S] log_base;                    // the part of the log-likelihood that is free of the parameters
  int<lower=0> P;                        // coefficients
  int<lower=0> E;                        // other parameters, which follow them, the positive ones as logs
  int<lower=1> D;                        // coordinates: the P + E of the current set, then historical sets' own
  array[S, P + E] int<lower=1> slot;     // the coordinate of each parameter in each set
  matrix[N, P] X;
  vector[P] prior_location;
  vector<lower=0>[P] prior_scale;
  vector<lower=0>[P] prior_df;           // of Student's t; 0 stands for the normal
  vector[P] prior_centre;                // the covariates at which the intercept's prior applies
  real intercept_log_time;               // and the time, in a model whose first other parameter is a Weibull shape

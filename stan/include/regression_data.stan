  int<lower=1> N;                        // rows of all sets, stacked
  int<lower=1> P;
  array[S] int<lower=1> first;
  array[S] int<lower=1> last;
  matrix[N, P] X;
  vector[N] known;                       // the offset
  vector[P] prior_location;
  vector<lower=0>[P] prior_scale;
  vector<lower=0>[P] prior_df;           // of Student's t; 0 stands for the normal
  vector[P] prior_centre;                // the covariates at which the intercept's prior applies

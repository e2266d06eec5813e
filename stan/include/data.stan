  int<lower=2> S;                        // data sets: the historical ones, then the current one
  vector<lower=0>[S] power;              // of each set's likelihood, when a0 is fixed
  array[S] int<lower=0, upper=1> used;   // the sets whose log-likelihood is computed
  int<lower=0, upper=3> form;            // a0 is 0 fixed, 1 unnormalised, 2 exact, 3 from the dictionary
  vector<lower=0>[2] a0_prior;           // shapes of a beta distribution
  int<lower=0> K;
  real<lower=0> dictionary_end;
  vector[K] dictionary;                  // log c at K evenly spaced points from 0 to dictionary_end

  // The coefficients are measured from their prior mean. Each set is reduced to the triangular factor R of
  // the QR decomposition of [X, y - X * prior_location], so that a row costs nothing.
  int<lower=1> P;
  vector<lower=0>[S] count;
  array[S] matrix[P + 1, P + 1] R;
  vector[P] prior_location;
  matrix[P, P] prior_root;               // triangular in some order; its cross-product is the precision, times sigma^2
  vector<lower=0>[2] variance_prior;     // shape and rate of 1 / sigma^2

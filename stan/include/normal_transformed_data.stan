  real log_root = sum(log(abs(diagonal(prior_root))));
  matrix[P + 1, P + 1] weighted = rep_matrix(0, P + 1, P + 1);
  matrix[P + 1, P + 1] historical = rep_matrix(0, P + 1, P + 1);
  for (s in 1:S) {
    matrix[P + 1, P + 1] products = crossprod(R[s]);
    weighted += power[s] * products;
    if (s < S) historical += products;
  }
  // At fixed a0 the sampler works on (beta - centre) / sigma, which has no funnel.
  vector[P] centre = prior_location
                     + mdivide_left_spd(crossprod(prior_root) + weighted[1:P, 1:P], weighted[1:P, P + 1]);
  // In the basis where the prior is white and the historical design diagonal, log c costs O(P).
  vector[P] spectrum = rep_vector(0, P);
  vector[P] signal = rep_vector(0, P);
  if (form == 2) {
    matrix[P, P] whiten = inverse(prior_root);
    matrix[P, P] white = quad_form_sym(historical[1:P, 1:P], whiten);
    spectrum = eigenvalues_sym(white);
    signal = square((whiten * eigenvectors_sym(white))' * historical[1:P, P + 1]);
  }

// Linear regression with a normal-inverse-gamma prior.
//
// The prior and each likelihood are normal in the coefficients, so the density depends on them through one sum of
// squares. The sampler works in coordinates in which that sum is sigma^2 * |raw_beta|^2 plus a rest. There is then
// no funnel and no correlation among the coefficients, and a gradient costs O(P).
functions {
#include include/functions.stan
  // The R of a QR decomposition, by modified Gram-Schmidt. The embedded engine has no qr_thin_R.
  matrix triangular_factor(matrix stacked) {
    matrix[rows(stacked), cols(stacked)] left = stacked;
    matrix[cols(stacked), cols(stacked)] triangle = rep_matrix(0, cols(stacked), cols(stacked));
    for (p in 1:cols(stacked)) {
      real length = sqrt(dot_self(left[:, p]));
      if (length > 0) {
        vector[rows(stacked)] direction = left[:, p] / length;
        triangle[p] = direction' * left;
        left -= direction * triangle[p];
        left[:, p] = rep_vector(0, rows(stacked));
      }
    }
    return triangle;
  }
}
data {
#include include/data.stan
#include include/normal_data.stan
}
transformed data {
#include include/normal_transformed_data.stan
  // The base is the prior with the sets whose power is fixed. If a0 is a parameter, that is the current set alone.
  vector[S] fixed_power = power;
  if (form > 0) fixed_power = append_row(rep_vector(0, S - 1), 1);
  real base_count = dot_product(fixed_power, count);
  matrix[P + 1, P + 1] base = rep_matrix(0, P + 1, P + 1);
  base[1:P, 1:P] = prior_root;
  for (s in 1:S) {
    if (fixed_power[s] > 0) base = triangular_factor(append_row(base, sqrt(fixed_power[s]) * R[s]));
  }
  // With beta = prior_location + shift + basis * z, the base's sum of squares is |z|^2 + base_rest,
  matrix[P, P] basis = inverse(base[1:P, 1:P]);
  vector[P] shift = basis * base[1:P, P + 1];
  real base_rest = square(base[P + 1, P + 1]);
  real log_volume = -sum(log(abs(diagonal(base)[1:P])));
  // and, once the basis is rotated, the history's is sum(curvature .* z^2) - 2 * sum(pull .* z) + history_rest.
  vector[P] curvature = rep_vector(0, P);
  vector[P] pull = rep_vector(0, P);
  real history_rest = 0;
  real history_count = sum(count[1:(S - 1)]);
  if (form > 0) {
    matrix[P, P] products = rep_matrix(0, P, P);
    for (s in 1:(S - 1)) products += crossprod(R[s, :, 1:P] * basis);
    basis = basis * eigenvectors_sym(products);
    for (s in 1:(S - 1)) {
      matrix[P + 1, P] design = R[s, :, 1:P] * basis;
      vector[P + 1] residual = R[s, :, P + 1] - R[s, :, 1:P] * shift;
      curvature += diagonal(crossprod(design));
      pull += design' * residual;
      history_rest += dot_self(residual);
    }
  }
}
parameters {
  vector[P] raw_beta;
  real log_sigma2;
#include include/parameters.stan
}
transformed parameters {
  real sigma2 = exp(log_sigma2);
}
model {
  real rest = base_rest;
  real weighted_count = base_count;
  if (form > 0) {
    vector[P] precision = 1 + a0[1] * curvature;
    rest += a0[1] * (history_rest - a0[1] * sum(square(pull) ./ precision));
    weighted_count += a0[1] * history_count;
    target += -0.5 * sum(log(precision));  // part of the Jacobian
    target += beta_lpdf(a0[1] | a0_prior[1], a0_prior[2]);
    if (form == 3) target += -look_up(1 + a0[1] * ((K - 1) / dictionary_end), dictionary);
  }
  target += (1 + 0.5 * P) * log_sigma2 + log_volume;  // the Jacobian
  target += inv_gamma_lpdf(sigma2 | variance_prior[1], variance_prior[2]);
  target += log_root - 0.5 * ((P + weighted_count) * (log(2 * pi()) + log_sigma2) + dot_self(raw_beta) + rest / sigma2);
#include include/normal_exact.stan
}
generated quantities {
  vector[P] beta;
  vector[S] log_lik = rep_vector(0, S);
  {
    vector[P] z = sqrt(sigma2) * raw_beta;
    if (form > 0) {
      vector[P] precision = 1 + a0[1] * curvature;
      z = a0[1] * pull ./ precision + z ./ sqrt(precision);
    }
    beta = prior_location + shift + basis * z;
  }
  for (s in 1:S) {
    if (used[s]) {
      real squares = dot_self(R[s, :, 1:P] * (beta - prior_location) - R[s, :, P + 1]);
      log_lik[s] = -0.5 * (count[s] * log(2 * pi() * sigma2) + squares / sigma2);
    }
  }
}

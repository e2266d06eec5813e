  // The shift of the first coefficient has unit Jacobian, since prior_centre[1] is 0.
  for (p in 1:P) {
    real value = p == 1 ? beta[1] + dot_product(prior_centre, beta) + intercept_shift : beta[p];
    if (prior_df[p] == 0) {
      target += normal_lpdf(value | prior_location[p], prior_scale[p]);
    } else {
      target += student_t_lpdf(value | prior_df[p], prior_location[p], prior_scale[p]);
    }
  }

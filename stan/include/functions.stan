  // Linear interpolation on an even grid. Stan cannot round a parameter to an integer, hence the bisection.
  real look_up(real position, data vector values) {
    int low = 1;
    int high = rows(values);
    while (high - low > 1) {
      int middle = (low + high) %/% 2;
      if (position >= middle) {
        low = middle;
      } else {
        high = middle;
      }
    }
    return values[low] + (position - low) * (values[high] - values[low]);
  }

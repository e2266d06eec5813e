  // Linear interpolation on an even grid. Stan cannot round a parameter to an integer, hence the bisection.
  // Its steps depend on the data alone: the embedded engine takes ten times as long over a `while` loop.
  real look_up(real position, data vector values) {
    int low = 1;
    int width = rows(values) - 1;
    for (halving in 1:31) {
      if (width > 1) {
        int half = width %/% 2;
        low += half * (position >= low + half);
        width -= half;
      }
    }
    return values[low] + (position - low) * (values[low + 1] - values[low]);
  }

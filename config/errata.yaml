# Why a published number may differ from ours. An entry applies to the rows of published.csv that match its
# `rows`, and only if its own test holds:
#   corrected: ours agrees with this value, in place of the printed one
#   factor:    ours is within this factor of the printed value
#   within:    ours is within this distance of the printed value
- rows: {table: table_4, a0_prior: "beta(100, 100)", method: none, parameter: age, statistic: upper}
  corrected: "0.25"
  reason: Misprint. The interval is symmetric about its mean of 0.11, so it ends near 0.25.
- rows: {table: table_4, a0_prior: "beta(200, 1)", method: none, parameter: sex, statistic: upper}
  corrected: "-0.06"
  reason: Misprint. The minus sign is missing.

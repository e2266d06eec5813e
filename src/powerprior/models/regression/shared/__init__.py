"""The priors, likelihood machinery and effects that all regression and survival models share."""

"""The models whose posterior has a closed form at each a0. Each module here is one model."""

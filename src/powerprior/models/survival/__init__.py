"""The models of a time to an event. Each module here is one model."""

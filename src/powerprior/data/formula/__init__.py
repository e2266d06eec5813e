"""The project's own formula language, which is parsed and evaluated without running any of it as code."""

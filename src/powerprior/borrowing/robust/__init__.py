"""The robust prior, which mixes the prior from history with a vague one."""

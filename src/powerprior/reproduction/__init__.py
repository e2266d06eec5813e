"""The paper, regenerated: its scenarios, data, tables, figures and report."""

"""The demo: made-up input files, and a run on them whose right answers are known."""

"""Resilience studies on users' files (`commands`) and on a workspace (`study`)."""

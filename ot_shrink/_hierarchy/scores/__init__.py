"""Estimators of the scores, each of which turns a summary into a map."""

"""The paper's measures of error and of information."""

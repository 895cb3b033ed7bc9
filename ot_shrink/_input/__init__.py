"""The public door: whatever users pass is checked and converted here, once."""

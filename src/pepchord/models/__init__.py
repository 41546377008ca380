"""Ion and intensity models, and their files."""

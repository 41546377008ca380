"""The tables and the summary of a result, assembled from matches."""

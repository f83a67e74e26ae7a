"""From a table of counts to a fit: what the Fit screen keeps."""

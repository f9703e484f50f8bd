"""Files of matrices and of words, and what their readers share."""

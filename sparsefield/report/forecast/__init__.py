"""The page and the words of `sparsefield forecast`."""

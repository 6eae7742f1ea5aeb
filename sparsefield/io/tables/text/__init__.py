"""From files to cells under a header."""

"""Text files and sheets of readings and locations."""

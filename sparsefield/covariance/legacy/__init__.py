"""What only the models of earlier formats use."""

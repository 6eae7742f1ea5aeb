"""The graph neural network. Torch is imported only once a model is fitted or predicts."""

"""`Smoother`: the smoother as a linear operator."""

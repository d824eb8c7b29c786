"""Average effects and predictions, on the score and on the probability of each answer."""

"""Tables and plots. This layer takes plain frames and computes no statistic."""

"""What is read off a fit, labelled and ready to print."""

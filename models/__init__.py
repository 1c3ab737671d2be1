"""The five papers, each as a PyMC model next to its series estimator."""

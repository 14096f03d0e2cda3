"""Scripts that make the manual's figures and measurements. Run each as `python -m analysis.NAME`."""

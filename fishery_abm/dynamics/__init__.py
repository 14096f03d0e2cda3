"""The mean field as a dynamical system. Only `layout` and `system` know that its variables are fish and fishers."""

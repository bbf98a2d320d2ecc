"""Soil laws in triaxial, oedometer and isotropic tests: the paths, the driver, and the model they make."""

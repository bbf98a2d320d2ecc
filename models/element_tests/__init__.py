"""The built-in soil laws. ``calib.modelling.laws`` takes them through their tests."""

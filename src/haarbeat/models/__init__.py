"""Classifiers: scikit-learn estimators and plain torch modules, behind one interface.

A network takes `leads, channels, steps, classes` and its own settings, and maps a batch of shape
(windows, leads, channels, steps) to logits.
"""

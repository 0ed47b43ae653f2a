"""The formats of ECG carts, Holter recorders and other medical devices."""

"""The papers' simulations, run through mtcli's public functions."""

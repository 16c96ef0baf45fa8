"""Measurements that take too long for the tests. The Makefile runs each as a module."""

"""Warnings about likely mistakes in what an estimator is given; one kind of mistake a file."""

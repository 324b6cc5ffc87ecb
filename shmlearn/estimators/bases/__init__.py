"""What several estimators share: their base classes, and the training data that they keep."""

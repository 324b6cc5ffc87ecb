"""How the self-tuning estimators choose: their candidates, and trials on held-out samples."""

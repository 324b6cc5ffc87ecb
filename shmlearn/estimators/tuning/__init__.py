"""How `SpectraHullSeparatorCV` chooses: its candidates, and their trials on held-out samples."""

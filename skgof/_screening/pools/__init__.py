"""Permuting pools of rows, whose number does not grow with the study."""

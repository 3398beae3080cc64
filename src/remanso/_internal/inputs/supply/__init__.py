"""What the supply calculations are given, checked and in SI."""

"""What each chapter says, for the screen and for every kind of report."""

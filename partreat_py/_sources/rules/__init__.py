"""What becomes of each row, decided once for every back end."""

"""The sheet, scales and marks that every kind's figures are drawn with."""

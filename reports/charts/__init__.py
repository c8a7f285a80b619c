"""Altair charts. Each names the tables that it draws, and a page or a figure supplies their rows."""

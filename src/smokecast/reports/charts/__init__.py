"""Altair charts. Each names the tables that it draws, and a page or figure supplies the rows."""

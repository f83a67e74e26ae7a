"""Equations as papers print them: the notation of the editor and of `.txt` files."""

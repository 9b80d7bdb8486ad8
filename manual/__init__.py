"""What makes the manual: its references, its pictures and its site."""

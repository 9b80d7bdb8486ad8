"""The checks that can hold a load back."""

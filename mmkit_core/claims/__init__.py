"""What components promise, as inequalities to try on a problem. The audit and `checks` run them."""

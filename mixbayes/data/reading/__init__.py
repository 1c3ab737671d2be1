"""Reading life tests from files as people save them."""

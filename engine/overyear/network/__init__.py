"""River networks: which site drains to which, and flows that add up along them."""

"""Entry, a carbon tax and a subsidy, after Mar Reguant's course on electricity markets."""

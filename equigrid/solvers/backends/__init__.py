"""Other people's optimisers: HiGHS and Ipopt."""

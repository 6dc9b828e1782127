"""Our two methods beside cbfpy and a predictive filter on IPOPT."""

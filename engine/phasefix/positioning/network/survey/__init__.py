"""A static survey: `baselines` between occupations, their `screening`, and their `adjustment`."""

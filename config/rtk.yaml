# RTK: a moving rover against a base of known position. Paths are relative to this file.
# To try it:
#   phasefix simulate drive --out try
#   cp config/rtk.yaml try
#   phasefix run try/rtk.yaml
rover:
  observations: rover.obs     # a name, a glob or a list; plain or compressed
base:
  observations: base.obs
  position: {ecef: [-3699779.6803, 3696986.8003, 3638181.6469]}   # or {llh: [deg, deg, m]}
  antenna_height: 1.5         # metres above the mark; it replaces the header's
products: [broadcast.nav]     # add an ANTEX file if the two antennas differ

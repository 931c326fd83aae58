# A control point by PPP: one receiver, some hours on a mark. Paths are relative to this file.
# To try it:
#   phasefix simulate ppp --out try
#   cp config/control-point.yaml try
#   phasefix run try/control-point.yaml
motion: static
rover:
  observations: rover.obs
  antenna_height: 1.8         # vertical, from the mark to the antenna reference point
products: [orbits.sp3, clocks.clk, biases.bia, antennas.atx]   # or [auto], to fetch them
output:
  formats: [csv, html, sinex]
  crs: EPSG:32653             # a national system also changes the frame, and may add heights

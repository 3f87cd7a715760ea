"""The water that reaches customers: a plant's capacity, against its demand, through its tank.

demand, shortfall              the expected shortfall at the plant's outlet, with no simulation
bands                          the demand in ranges, for questions about the structure
timeline, level_loop, service  histories of the flow, and of the tank's level
storage, smoothing             the expected shortfall after the tank, by draw and year
reservoir                      the chance of a dry tank, where flows are not known
"""

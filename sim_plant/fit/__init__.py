"""Makes the simulator behave like a user's boiler, from a record of level, steam, feedwater and pressure.

1. `history` leaves out bad and off-line time, and picks up to 54 rough periods of ten minutes. Every third is kept
   unseen.
2. `models` gives each model the steam, the feed and the pressure, and lets it infer the heat. Least squares shrinks the
   error in level, and the fast swings in that heat, which no furnace can make.
3. `bands` weighs the errors by frequency. The level integrates every error in the flows, so slow errors count for
   little. Swings that do not stand clear of the noise and the rows' spacing do not count.
4. On the unseen periods, each model is set to the recorded level for a minute and runs free for nine.
5. `level_loop` tunes the simulated DCS until it gives the recorded feed, and `load` finds the load.

A missing feed is stood in for by the smoothed steam flow, and a missing pressure by the plant file's.
"""

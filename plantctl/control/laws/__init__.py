"""The three controllers of Carrasco, Goodwin and Peirce, plain. Each runs only while its loop has its inputs.

Each also takes `Adjustments`, a gain and some biases from the refinements. Under the paper's laws they are 1 and 0.
In the equations, lag(x, T) is a first-order lag, and a name in backticks is a key of the loop's tuning.
"""

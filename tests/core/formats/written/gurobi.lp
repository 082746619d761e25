\ Model plant
\ LP format - for model browsing. Use MPS format to capture full model detail.
Maximize
  3 x[1,a] + 2 x[2,b] - 4 open - n + 0.5 f + 7 Constant
Subject To
 cap: x[1,a] + x[2,b] - 50 open <= 0
 demand[1,a]: x[1,a] - 2 n <= 10.5
 demand[2,b]: x[2,b] - 2 n <= 20.5
 band: n + f + Rgband = -2
Bounds
\ Note: variable lower bounds are 0 unless specified otherwise
 x[1,a] <= 40
 x[2,b] <= 40
 f free
 Rgband <= 28
 Constant = 1
Binaries
 open
Generals
 n
End

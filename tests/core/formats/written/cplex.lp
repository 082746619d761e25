\ENCODING=ISO-8859-1
\Problem name: plant

Maximize
 obj1: 3 x_1_a + 2 x_2_b - 4 open - n + 0.5 f + 7
Subject To
 cap:        x_1_a + x_2_b - 50 open <= 0
 demand_1_a: x_1_a - 2 n <= 10.5
 demand_2_b: x_2_b - 2 n <= 20.5
 band:       n + f - Rgband  = -30
Bounds
 0 <= x_1_a <= 40
 0 <= x_2_b <= 40
 0 <= open <= 1
      n >= 0
      f Free
 0 <= Rgband <= 28
Binaries
 open 
Generals
 n 
End
